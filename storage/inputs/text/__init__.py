"""Splits delimited text into rows and fields."""
