import numpy as np

from daskgraph.graph import access_to
from daskgraph.storage.format.layout import PAGE, block_name


def contents(graph):
    """All that a store holds, but for its id and the checksums that depend on that."""
    store = access_to(graph).store
    layout = store.layout
    found = {name: store.slice(name, 0, size).tobytes() for name, size in layout.arrays.items()}
    for key in layout.sizes:
        for column, pages in layout.columns(key).items():
            blocks = range(-(-pages // layout.block_pages))
            data = b"".join(store.read_unchecked(block_name(column, block)) for block in blocks)
            found[column] = np.frombuffer(data, np.uint8).reshape(-1, PAGE)[:, 4:].tobytes()
    return found | {k: v for k, v in vars(layout).items() if k not in ("id", "files")}


def skewed(edges=6000, vertices=900, seed=0):
    """Sources, targets and weights, with hubs, repeats and self-loops."""
    generator = np.random.default_rng(seed)
    ends = generator.permutation(vertices)[
        (generator.random((2, edges)) ** 3 * vertices).astype(int)
    ]
    return ends[0], ends[1], generator.integers(1, 40, edges) / 8
