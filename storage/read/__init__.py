"""Reads a store's edges: the index, the native reader with its cache, and local copies.

It may import ``memory``, ``format`` and ``disk``.
"""
