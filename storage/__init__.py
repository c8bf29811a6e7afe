"""Stores: their format, building them, and reading them. Nothing here knows of supersteps."""
