"""Where other libraries call daskgraph: the NetworkX backend.

Like ``cli``, it stands on top, and may import everything but ``cli``.
"""
