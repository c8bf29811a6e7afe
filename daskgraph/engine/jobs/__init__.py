"""What a task does with edges, vertices, lists, changes for other workers, and snapshots.

A job is a function that takes a ``Part``. It may import ``runtime`` and ``kernels``.
"""
