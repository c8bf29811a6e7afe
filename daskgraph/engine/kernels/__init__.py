"""The compiler, and the loops that it fills in with a program's functions.

It knows nothing of Dask, and imports no other folder of ``engine``: only ``storage`` and ``jit``.
"""
