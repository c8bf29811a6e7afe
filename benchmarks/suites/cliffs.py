"""Every job on every shape of graph in every way, beside the fastest peer that has it."""

from __future__ import annotations

import json
import pickle
import shutil
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import ours, peers, ways
from benchmarks.answers import SOURCES, agrees, is_whole
from benchmarks.cells import Cell, Peer, print_graph, print_worst
from benchmarks.graphs import Case
from benchmarks.limited import Limited, Ready, Timing
from benchmarks.measure import isolated
from benchmarks.peers import gap
from daskgraph.atomic import replacing

PEERS = ("gap", "scipy", "networkit", "igraph")  # those that are usually fast go first
JOBS = ("build", *ours.JOBS)
_MOST_FOR_ALL_PAIRS = 10_000  # vertices
_SMALL_WORLDS = ("kron", "uniform", "DBLP", "cnr", "facebook")
_BEATEN, _LEAST_LIMIT = 2, 1.0  # times the fastest peer's so far, and seconds


class Choice(NamedTuple):
    graphs: Sequence[str]
    jobs: Sequence[str]
    limit: float  # seconds for one call
    trials: int


FULL = Choice(
    graphs=(
        "kron22",
        "uniform",
        "road",
        "shuffled-road",
        "records",
        "citations",
        "NE",
        "highways",
        "DBLP",
        "cnr-2000",
        "facebook",
    ),
    jobs=JOBS,
    limit=60,
    trials=5,
)
QUICK = Choice(
    graphs=("citations", "NE", "cnr-2000"),
    jobs=("build", "bfs", "components", "strong", "pagerank", "sssp", "betweenness"),
    limit=5,
    trials=3,
)


def _applies(job: str, case: Case) -> bool:
    if job == "strong":  # without directions, it is components
        return case.directed
    if job == "generations":
        return case.name.startswith("citations")
    if job in ("eigenvector", "hits", "hyperball"):  # on the others they take thousands of sweeps
        return case.name.startswith(_SMALL_WORLDS)
    return job not in ("exact-betweenness", "harmonic") or case.vertices() <= _MOST_FOR_ALL_PAIRS


def _prepare(case: Case, options: Namespace, jobs: Sequence[str]) -> list[int]:
    """Make the files that are missing, and return the sources."""
    if "stores" in options.fresh:
        for variant in ("", f"-{ways.INTERVALS}"):
            shutil.rmtree(case.file(f"{variant}.zarr"), ignore_errors=True)
    if "build" in jobs:
        case.text()
    if set(jobs) != {"build"}:
        for way in options.ways:
            ways.store_of(case, way)
    return case.sources(SOURCES)


@contextmanager
def _library(name: str, case: Case) -> Iterator[Ready]:
    yield peers.load(name, case).get


def _time_gap(
    folder: Path, case: Case, job: str, sources: list[int], limit: float
) -> Timing | None:
    try:
        found = gap.run(folder, case, job, ours.trials_of(job, 3 * sources[:1]), timeout=2 * limit)
    except subprocess.TimeoutExpired:
        return Timing(limit, over=True)
    except subprocess.CalledProcessError as error:
        return Timing(None, error=f"it exited with {error.returncode}")
    return None if found is None else Timing(*found)


def _kept(
    path: Path, limit: float, measure: Callable[[], Timing | None]
) -> tuple[Timing | None, bool]:
    """A timing, and whether it is reused. One that failed or met a lower limit is taken again."""
    if path.exists():
        timing = pickle.loads(path.read_bytes())
        if timing is None or not (timing.error or (timing.over and timing.seconds < limit)):
            return timing, True
    timing = measure()
    with replacing(path, durable=False, parents=True) as new:
        new.write_bytes(pickle.dumps(timing))
    return timing, False


def _limit_after(job: str, earlier: Sequence[Peer], limit: float) -> float:
    """Once a peer has given the whole answer, the others matter only if they are the fastest."""
    if not any(is_whole(job, peer.timing.answer) for peer in earlier):
        return limit
    best = min(peer.timing.seconds for peer in earlier if peer.timing.answer is not None)
    return min(limit, max(_LEAST_LIMIT, _BEATEN * best))


def _time_peers(
    case: Case, choice: Choice, sources: list[int], options: Namespace
) -> dict[str, list[Peer]]:
    found: dict[str, list[Peer]] = {job: [] for job in choice.jobs}
    for name in options.systems:
        system = partial(_library, name, case)
        with closing(Limited(system, choice.trials, _marker(case), forks=True)) as library:
            measure = library.time
            if name == "gap":
                measure = partial(_time_gap, options.gap, case)
            for job in choice.jobs:
                path = case.work / "peers" / f"{case.name}.{job}.{name}.pickle"
                if "peers" in options.fresh:
                    path.unlink(missing_ok=True)
                limit = choice.limit
                if name != "gap":  # whose limit covers loading
                    limit = _limit_after(job, found[job], limit)
                timing, reused = _kept(path, limit, partial(measure, job, sources, limit))
                if timing:
                    found[job].append(Peer(name, timing, reused))
                    _report(case, job, f"{name}, reused" if reused else name, timing)
    return found


def _marker(case: Case) -> Path:
    return case.work / "compiling"


def _report(case: Case, job: str, system: str, timing: Timing) -> None:
    outcome = timing.error or f"{'over ' if timing.over else ''}{timing.seconds:.3g} s"
    print(f"{case.name} {job}, {system}: {outcome}", file=sys.stderr, flush=True)


def _cells_of(case: Case, choice: Choice, options: Namespace) -> list[Cell]:
    sources = isolated(_prepare, case, options, choice.jobs)
    choice = choice._replace(jobs=[job for job in choice.jobs if _applies(job, case)])
    others = _time_peers(case, choice, sources, options)
    # What each way's answer must agree with: every peer's, and that of the first way to finish.
    references = {job: {peer.name: peer.timing.answer for peer in others[job]} for job in others}
    cells = []
    for way in options.ways:
        system = partial(ways.system, case, way, options.cold_cache, _marker(case))
        with closing(Limited(system, choice.trials, _marker(case))) as limited:
            for job in choice.jobs:
                timing, differs = limited.time(job, sources, choice.limit), []
                _report(case, job, way, timing)
                if timing.answer is not None:
                    known = references[job]
                    differs = [n for n in known if not agrees(job, timing.answer, known[n])]
                    if not set(known) & set(ways.WAYS):
                        known[way] = timing.answer
                cells.append(Cell.of(case.name, job, way, timing, others[job], differs))
    return cells


def _picked(kind: str, picked: Sequence[str] | None, known: Sequence[str]) -> Sequence[str]:
    for name in picked or ():
        if name not in known:
            raise SystemExit(f"there is no {kind} {name}; choose from {', '.join(known)}")
    return picked or known


def main(options: Namespace) -> None:
    began, usual = time.monotonic(), QUICK if options.quick else FULL
    choice = Choice(
        graphs=options.graphs or usual.graphs,
        jobs=_picked("job", options.jobs or usual.jobs, JOBS),
        limit=options.limit or usual.limit,
        trials=min(options.trials, usual.trials),
    )
    options = Namespace(**vars(options))
    options.ways = _picked("way", options.ways, ways.WAYS)
    options.systems = _picked("peer", options.systems, PEERS)
    if "gap" in options.systems and not options.gap:
        print("GAP is left out: give --gap FOLDER", file=sys.stderr)
        options.systems = [name for name in options.systems if name != "gap"]
    cases = [Case(name, options.work) for name in choice.graphs]
    cells: list[Cell] = []
    for case in cases:
        if not case.available:
            print(f"{case.name} is left out: it is not in ../shared/data", file=sys.stderr)
            continue
        found = _cells_of(case, choice, options)
        print_graph(found)
        cells += found
        (options.work / "cliffs.json").write_text(json.dumps([c._asdict() for c in cells]))
    for leftover in ("built.zarr", "workers"):
        shutil.rmtree(options.work / leftover, ignore_errors=True)
    if not cells:
        raise SystemExit(
            "no job applies: strong needs a directed graph, generations the citations, "
            "eigenvector, hits and hyperball a small world, and exact-betweenness and harmonic at "
            f"most {_MOST_FOR_ALL_PAIRS:,} vertices"
        )
    print(f"\ncells: {len(cells)}, seconds: {time.monotonic() - began:.0f}")
    print_worst(cells)
    if faults := [cell.fault for cell in cells if cell.fault]:
        raise SystemExit("\n".join(faults))
