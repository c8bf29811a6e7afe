"""Stores: their format, building them, and reading them. Nothing here knows of supersteps.

Imports run down this list: ``build``, ``inputs``, ``read``, ``memory``, ``format``, ``disk``.
``native`` is the C source of ``_native``, which imports nothing. From outside, storage takes only
``jit``, the settings, the errors and the progress line.
"""
