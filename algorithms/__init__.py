"""The built-in algorithms, each a program on ``Run``.

They know nothing of pages, files, threads or Dask. They may import ``Graph``, ``execute``, ``Run``
and ``Result``, and nothing of ``storage``.
"""
