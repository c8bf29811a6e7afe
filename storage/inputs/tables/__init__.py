"""Decides what the columns of any table mean, and turns its rows into edges."""
