"""Makes a store from another, in one pass over its lists that neither parses nor orders them.

It may import every other folder of ``storage``.
"""
