"""Algorithms that set out from sources: searches, paths, distances and walks.

They may import ``common`` and each other, and nothing of the folders beside this one.
"""
