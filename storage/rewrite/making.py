"""Makes the store of a rewrite, at a path or in a temporary folder, and opens it."""

from __future__ import annotations

import os
from collections.abc import Callable

from daskgraph.progress import Progress
from daskgraph.storage.build.plan import Plan
from daskgraph.storage.build.tasks import Workers
from daskgraph.storage.build.workshop import Workshop, workshop
from daskgraph.storage.disk.locations import Location
from daskgraph.storage.disk.temporary import TemporaryFolder
from daskgraph.storage.format.layout import Layout
from daskgraph.storage.format.store import Store

Fill = Callable[[Workshop], Layout]


def make_store(
    location: Location | None, plan: Plan, progress: Progress, workers: Workers | None, fill: Fill
) -> Store:
    """Without a location, its files last as long as the ``Store`` does."""
    if location:
        with workshop(location, plan, progress, workers) as shop:
            shop.finish(fill(shop))
        return Store.open(location)
    folder = TemporaryFolder()
    try:
        inside = Location(os.path.join(folder.path, "store.zarr"))
        store = make_store(inside, plan, progress, workers, fill)
    except BaseException:
        folder.remove()  # a traceback would keep it
        raise
    store.keep_alive(folder)
    return store
