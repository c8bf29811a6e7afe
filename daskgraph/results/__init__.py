"""What a run gives back: results, masks and tables, their saving, and statistics.

The engine makes them, so they may import only ``views``, ``storage`` and ``jit``.
"""
