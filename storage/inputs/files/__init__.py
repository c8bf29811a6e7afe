"""Finds and opens the files behind a path or a URL."""
