"""Runs programs as Dask task graphs. docs/design.md is the map."""
