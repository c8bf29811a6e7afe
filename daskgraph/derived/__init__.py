"""Graphs from graphs: turns what a user gives a ``Graph``'s methods into a rewrite of its store.

It may import ``engine`` and all below that.
"""
