"""Turns files and objects into batches of edges."""
