"""Runs programs: ``Run``, the way into an open graph, attempts at a run, and recovery.

Imports run down this list: the modules here, ``plan``, ``cluster``, ``jobs``, ``runtime``,
``kernels``. Below them are ``results``, ``storage`` and ``jit``. Nothing here knows of ``Graph``.
"""
