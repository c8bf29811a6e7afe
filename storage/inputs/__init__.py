"""Turns users' files and objects into batches of edges.

It may import ``read``, ``memory``, ``format`` and ``disk``, and knows nothing of ``build``.
"""
