"""Reads a store's edges: the index, the native reader with its cache, local copies, and streams.

It may import ``memory``, ``format`` and ``disk``.
"""
