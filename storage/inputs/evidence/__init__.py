"""Decides from a table's first rows what it holds: its header, ends, weights and direction.

Every table passes through here, whether it is text, a typed file or an object. What is clear is
decided in silence, and what is not gets a warning that names the option which settles it. Where
both readings are possible, the plainer one stays: the first row is an edge, and the first two
columns are its ends.
"""
