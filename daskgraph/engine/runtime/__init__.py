"""One process's side of a run: its share, its vertex state, its threads and its tasks.

It is the same in the client's process and on a worker. It may import ``kernels``.
"""
