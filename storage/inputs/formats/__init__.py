"""Has a reader for each format of files."""
