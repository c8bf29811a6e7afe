"""Algorithms that score how important each vertex is.

They may import ``common`` and each other, and nothing of the folders beside this one.
"""
