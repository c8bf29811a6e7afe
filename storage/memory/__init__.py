"""Keeps work within ``memory``: the budget, arrays that can be paged, and bounded queues.

It may import ``format`` and ``disk``.
"""
