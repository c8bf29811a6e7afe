"""The client's side of a run: traversals, costs, placement and rounds.

It decides which jobs run where, and touches no vertex state. It may import ``cluster``, ``jobs``,
``runtime`` and ``kernels``.
"""
