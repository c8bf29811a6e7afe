"""The built-in algorithms, each a program on ``Run``.

They know nothing of pages, files, threads or Dask. They may import ``Graph``, ``execute``, ``Run``,
``Result`` and the atomic instructions, but not ``storage``, nor how the engine plans and runs jobs.
"""
