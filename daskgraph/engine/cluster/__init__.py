"""Runs on ``dask.distributed``: the workers, the watch on them, and what travels to them.

Only a run on a cluster loads it. It may import ``jobs``, ``runtime`` and ``kernels``.
"""
