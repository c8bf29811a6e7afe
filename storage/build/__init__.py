"""Builds a store within a memory budget: number the ids, order the vertices, sort, and write.

It may import every other folder of ``storage``.
"""
