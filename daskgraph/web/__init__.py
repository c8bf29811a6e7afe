"""``daskgraph serve``: a web page on which to build, run and look, without writing code.

The server only guards, lists and looks up. Whatever reads an edge file or runs an algorithm is a
process of its own, so that no failure there can harm the server.
"""
