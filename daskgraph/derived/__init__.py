"""Graphs from graphs: turns what a user gives a ``Graph``'s methods into a rewrite of its store.

It may import ``export``, ``engine`` and all below those.
"""
