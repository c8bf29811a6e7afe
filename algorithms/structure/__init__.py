"""Algorithms that find groups and dense places: components, communities, cores and triangles.

They may import ``common`` and each other, and nothing of the folders beside this one.
"""
