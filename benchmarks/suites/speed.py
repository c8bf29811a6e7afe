"""Every system on every job, in turn, with the answers checked against daskgraph's."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from statistics import median

import daskgraph as dg
from benchmarks import ours, peers
from benchmarks.answers import agrees
from benchmarks.graphs import Case
from benchmarks.measure import isolated, peak_bytes, table, timed
from benchmarks.ours import Outcome, trials_of
from benchmarks.peers import gap

OURS = {"cached": ("edges", {}), "cold": ("index", ours.COLD), "first-call": ("nothing", ours.COLD)}
LIBRARIES = ("scipy", "graphblas", "networkit")
SYSTEMS = [*OURS, "gap", *LIBRARIES]


def _library(
    name: str, case: Case, jobs: Sequence[str], sources: Sequence[int]
) -> dict[str, Outcome]:
    known, outcomes = peers.load(name, case), {}
    for job in (job for job in jobs if job in known):
        trials = []
        for source in trials_of(job, sources):
            trials.append(timed(partial(known[job], [source])))
            if trials[-1][0] > 5:  # one trial of a slow job says enough
                break
        seconds = median(seconds for seconds, _, _ in trials)
        outcomes[job] = Outcome(seconds, trials[0][2](), peak_bytes())
    return outcomes


def _jobs(case: Case, options: Namespace) -> list[str]:
    usual = list(ours.JOBS)[: 7 if case.name.startswith("kron") else 3 if case.directed else 4]
    return options.jobs or usual


def main(options: Namespace) -> None:
    figures = []
    for case in (Case(name, options.work) for name in options.graphs or ("kron22", "road")):
        sources, jobs, rows = case.sources(options.trials), _jobs(case, options), []
        systems = [s for s in options.systems or SYSTEMS if s != "gap" or options.gap]
        if not OURS.keys() & systems:  # peers' answers are checked against ours
            systems = [*OURS, *systems]
        with dg.open(case.store()) as graph:
            edge_bytes = graph.info()["edge_bytes"]
        others = {s: isolated(_library, s, case, jobs, sources) for s in systems if s in LIBRARIES}
        for job in jobs:
            found = {
                s: isolated(ours.run, case.store(), job, sources, *OURS[s], {})
                for s in systems
                if s in OURS
            }
            if "gap" in systems and (
                timing := gap.run(options.gap, case, job, trials_of(job, sources))
            ):
                found["gap"] = Outcome(*timing)
            found |= {
                system: outcomes[job] for system, outcomes in others.items() if job in outcomes
            }
            reference = next(iter(found.values())).answer
            for system, outcome in found.items():
                if not agrees(job, reference, outcome.answer):
                    raise SystemExit(f"{system} disagrees on {job} of {case.name}")
                ratio = outcome.seconds / found["gap"].seconds if "gap" in found else None
                read = f"{outcome.read / edge_bytes:.1%}" if outcome.read else None
                rows.append(
                    [
                        job,
                        system,
                        outcome.seconds,
                        ratio,
                        outcome.peak and outcome.peak / 1e6,
                        read,
                        outcome.rounds,
                    ]
                )
                figures.append(
                    {
                        "graph": case.name,
                        "job": job,
                        "system": system,
                        "seconds": outcome.seconds,
                        "ratio": ratio,
                    }
                )
        header = [
            "job",
            "system",
            "seconds",
            "over GAP",
            "peak MB",
            "read, of edge bytes",
            "rounds",
        ]
        table(f"{case.name}: all answers agree", header, rows)
    (options.work / "speed.json").write_text(json.dumps(figures))
