"""Builds a store as Dask tasks, within a memory budget: number the ids, order, sort, and write.

It may import every other folder of ``storage`` but ``rewrite``.
"""
