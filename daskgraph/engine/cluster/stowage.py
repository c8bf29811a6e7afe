"""Parcels on a cluster. They are results of tasks, so Dask moves them off a worker that retires."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from daskgraph.engine.cluster import worker
from daskgraph.engine.cluster.watch import Watch


def _same(parcel: Any, *_: Any) -> Any:
    return parcel


class Found(NamedTuple):
    future: Any
    holder: str

    def lent(self, watch: Watch) -> Any:
        """For a task on another worker, under a key of its own.

        Of a key that is on two workers Dask drops either one, which could leave both copies on one.
        """
        return watch.run(self.holder, "lend", _same, inputs=[self.future])


class Stowed:
    """A parcel, with a second copy on another worker if there is one."""

    def __init__(self, future: Any, holder: str) -> None:
        self.futures, self.made_on = [future], [holder]


def stow(watch: Watch, orders: Sequence[tuple[Found, str | None, Path | None]]) -> list[Stowed]:
    """Begin each parcel's second copy, on its spare worker and at its path, if it has them.

    Dask tries to make a lost parcel again. If that fails, it drops whatever came from the parcel,
    even a sound copy. So the task between the two also rests on scattered data. That cannot be made
    again, and once it is released, Dask forgets where the copy came from.
    """
    parcels, passing = [], None
    for (future, holder), spare, path in orders:
        parcels.append(parcel := Stowed(future, holder))
        if spare:
            passing = passing or watch.scatter([b""], holder)
            lent = watch.run(holder, "lend", _same, inputs=[future, *passing])
            copy = watch.run(spare, "second_copy", worker.second_copy, path, inputs=[lent])
            parcel.futures.append(copy)
            parcel.made_on.append(spare)
    return parcels


def await_copies(watch: Watch, parcels: Sequence[Stowed]) -> None:
    futures = [future for parcel in parcels for future in parcel.futures]
    watch.finish(futures, {address for parcel in parcels for address in parcel.made_on})


def find(watch: Watch, parcels: Sequence[Stowed]) -> list[Found] | None:
    """A copy of each, on a worker that answers if there is one; None if some parcel has none."""
    if not parcels:
        return []
    keys, scheduler = [f.key for parcel in parcels for f in parcel.futures], watch.client.scheduler
    holders = watch.ask(lambda: scheduler.who_has(keys=keys))
    for parcel in parcels:  # a lost one would wait for its worker for as long as it is wanted
        parcel.futures = [future for future in parcel.futures if holders.get(future.key)]
    if not all(parcel.futures for parcel in parcels):
        return None
    lively = watch.heard_within(watch.patience / 2)
    copies = ([Found(f, a) for f in parcel.futures for a in holders[f.key]] for parcel in parcels)
    return [max(some, key=lambda found: found.holder in lively) for some in copies]


def spare_for(address: str, addresses: Sequence[str]) -> str | None:
    """The next worker in the list, or better the next on another host."""
    place = addresses.index(address)
    others = [*addresses[place + 1 :], *addresses[:place]]
    host = address.rpartition(":")[0]
    return min(others, key=lambda other: other.rpartition(":")[0] == host, default=None)
