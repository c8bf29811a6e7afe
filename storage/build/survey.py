"""Chooses the order for ``order="auto"``, from the degrees and from a look around a few vertices.

A search costs about as much as the rest of a build, so it is made only where neighbours have
neighbours in common. No order can give locality to a graph whose edges were drawn at random.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from daskgraph.jit import Array, inline, kernel, u32, u64
from daskgraph.storage.build.census import Census, codes_of
from daskgraph.storage.build.ordering import ORDER_BYTES
from daskgraph.storage.build.plan import Plan, grouped
from daskgraph.storage.build.scratch import Scratch
from daskgraph.storage.build.spill import Spill, sampled_edges
from daskgraph.storage.build.tasks import Tasks

_PHASE = "choosing an order"
_HUB = 4  # times the mean degree
_ENDS_AT_HUBS = 0.05  # a road network has none, and a social one a quarter or more
_SPARSE = 4.5  # neighbours of a seed; with fewer, the edges inside balls are a good share of all
_LONGEST_PROBED = 512  # list
_FEW_EDGES = 1000  # fill one page, in any order
_SEEDS = 64
_BRANCHES = 16  # neighbours of a seed whose own neighbours are looked at
_PROBED_ENTRIES = 100_000
_SIEVE_BITS = 18  # a table of all codes would fall out of the processor's cache
_MIX = 0x9E3779B1  # 2**32 over the golden ratio
_BEYOND_CHANCE = 8  # times as many common neighbours as random edges would give
_CRUMBS = 1 / 3  # of the seeds lie in components of a few vertices


class _Profile(NamedTuple):
    hubs: bool
    local_ids: bool
    limit: float  # the greatest degree of a plain vertex; the probe keeps to those
    chance: float  # that two random ends at plain vertices are the same vertex
    seeds: Array  # codes of plain vertices


@kernel
def _moments(degrees: Array, limit: float) -> tuple[float, float]:
    """The sum and the sum of squares, of those up to the limit."""
    total = squares = 0.0
    for degree in degrees:
        counted = float(degree) if degree <= limit else 0.0
        total, squares = total + counted, squares + counted * counted
    return total, squares


@inline
def _slot(code: int) -> Any:
    return u32(u64(code) * u64(_MIX)) >> u32(32 - _SIEVE_BITS)


@kernel
def _open_slots(codes: Array, sieve: Array) -> None:
    for code in codes:
        sieve[_slot(code)] = True


@kernel
def _sift(sieve: Array, sources: Array, targets: Array, rows: Array) -> int:
    """The edges that have a wanted end, and about one in a hundred of the others."""
    count = 0
    for i in range(len(sources)):
        rows[u64(count)] = i
        count += sieve[_slot(sources[i])] | sieve[_slot(targets[i])]
    return count


def _ordinals(scratch: Scratch, census: Census, codes: Array) -> Array:
    return scratch.view(census.ordinals)[codes] if census.ordinals else codes


def _degrees_of(census: Census, scratch: Scratch, codes: Array) -> Array:
    return np.asarray(scratch.view(census.degrees)[_ordinals(scratch, census, codes)], np.int64)


def _profile(census: Census, scratch: Scratch, spills: Sequence[Spill]) -> _Profile:
    degrees, ends = scratch.view(census.degrees), 2 * sum(spill.edges for spill in spills)
    mean = ends / int(np.count_nonzero(degrees))
    hubs = _moments(degrees, _HUB * mean)[0] < (1 - _ENDS_AT_HUBS) * ends
    limit = float(min(_HUB * mean, _LONGEST_PROBED))
    total, squares = _moments(degrees, limit)
    codes = np.array(sampled_edges(scratch, spills)[:2], np.int64) - codes_of(spills).start
    ordinals = _ordinals(scratch, census, codes).astype(np.int64)
    # No order gets a social graph's edges down to the square root, while crawls come that way.
    spans = np.log2(1 + np.abs(ordinals[0] - ordinals[1])).mean()
    seeds = np.random.default_rng(0).permutation(np.unique(codes[degrees[ordinals] <= limit]))
    count = min(_SEEDS, int(_PROBED_ENTRIES / (_BRANCHES * limit)))
    return _Profile(
        hubs=hubs,
        local_ids=bool(spans < np.log2(census.vertices) / 2),
        limit=limit,
        chance=squares / max(1, total) ** 2,
        seeds=seeds[:count],
    )


def _scan(first: int, wanted: Array, scratch: Scratch, spills: Sequence[Spill]) -> Array:
    sieve, wanted, found = np.zeros(1 << _SIEVE_BITS, bool), wanted + first, []
    _open_slots(wanted, sieve)
    for spill in spills:
        sources, targets = (scratch.view(column.values) for column in spill.ends)
        rows = np.empty(len(sources), np.uint32)
        rows = rows[: _sift(sieve, sources, targets, rows)]
        pairs = np.column_stack([sources[rows], targets[rows]]).astype(np.int64)
        nearest = wanted.take(np.searchsorted(wanted, pairs), mode="clip")
        found.append(pairs[(nearest == pairs).any(axis=1)])
    return np.asarray(np.concatenate(found) - first)


class _Probe:
    """Each of its steps is one pass over the edges."""

    def __init__(self, tasks: Tasks, census: Census, spills: Sequence[Spill]) -> None:
        self._tasks, self._census, self._codes = tasks, census, codes_of(spills)
        spills = [spill for spill in spills if spill.edges]
        rows = [spill.edges for spill in spills]
        self._groups = grouped(spills, lambda s: s.edges, sum(rows) / tasks.threads + max(rows))
        self._need = 12 * max(rows)

    def neighbors(self, codes: Array) -> dict[int, Array]:
        """In both directions, with repeats."""
        scan = partial(_scan, self._codes.start, np.sort(codes))
        pairs = np.concatenate(self._tasks.run(_PHASE, scan, self._groups, self._need))
        pairs = np.concatenate([pairs, pairs[:, ::-1]])
        pairs = pairs[np.argsort(pairs[:, 0])]
        starts, stops = (np.searchsorted(pairs[:, 0], codes, side) for side in ("left", "right"))
        return {int(c): pairs[a:b, 1] for c, a, b in zip(codes, starts, stops, strict=True)}

    def degrees(self, lists: dict[int, Array]) -> Callable[[Array], Array]:
        codes = np.unique(np.concatenate([list(lists), *lists.values()]))
        look_up = partial(_degrees_of, self._census)
        degrees = self._tasks.one(_PHASE, look_up, codes, 8 * len(self._codes))
        return lambda some: np.asarray(degrees[np.searchsorted(codes, some)])


class _Surroundings(NamedTuple):
    clustered: bool  # neighbours share neighbours beyond chance
    sparse: bool
    crumbs: bool


def _look_around(probe: _Probe, profile: _Profile) -> _Surroundings:
    near = probe.neighbors(profile.seeds)
    degrees = probe.degrees(near)
    rings = {seed: np.unique(found[found != seed]) for seed, found in near.items()}
    branches = {s: ring[degrees(ring) <= profile.limit][:_BRANCHES] for s, ring in rings.items()}
    far = probe.neighbors(np.unique(np.concatenate([profile.seeds, *branches.values()])))
    degrees = probe.degrees(far)
    shared = closed = pairs = 0
    for seed, own in branches.items():
        asked = [seed, *own.tolist()]
        met = np.concatenate([np.unique(far[code][far[code] != code]) for code in asked])
        met = met[(met != seed) & (degrees(met) <= profile.limit)]
        shared += len(met) - len(np.unique(met))
        pairs += len(met) ** 2 // 2
        # It is closed if the vertices that were not asked have no edges but those that were seen.
        ends = np.concatenate([far[code] for code in asked])
        outer = ends[~np.isin(ends, asked)]
        closed += len(outer) == degrees(np.unique(outer)).sum()
    return _Surroundings(
        clustered=shared > _BEYOND_CHANCE * (1 + pairs * profile.chance),
        sparse=sum(map(len, rings.values())) <= _SPARSE * len(rings),
        crumbs=closed > _CRUMBS * len(rings),
    )


def choose_order(tasks: Tasks, plan: Plan, census: Census, spills: Sequence[Spill]) -> str:
    if sum(spill.edges for spill in spills) <= _FEW_EDGES:
        return "none"
    need = 8 * len(codes_of(spills))
    profile = tasks.one(_PHASE, partial(_profile, census), spills, need)
    if profile.hubs and profile.local_ids:
        return "none"
    search, otherwise = ("ioe", "degree") if profile.hubs else ("balls", "none")
    fits = plan.fits(census.vertices * ORDER_BYTES[search])
    if not len(profile.seeds) or (profile.hubs and not fits):
        return otherwise
    clustered, sparse, crumbs = _look_around(_Probe(tasks, census, spills), profile)
    if crumbs and not profile.hubs:
        return "none" if profile.local_ids else "components"
    helps = clustered or (sparse and not profile.hubs)
    return search if helps and fits else otherwise
