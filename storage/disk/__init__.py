"""Files and folders, local or behind a URL, and writes that are whole or absent.

It knows nothing of graphs, and imports no other folder of ``storage``.
"""
