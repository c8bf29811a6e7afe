"""Every system on every job, in turn, with the answers checked against daskgraph's."""

from __future__ import annotations

import json
from argparse import Namespace
from typing import Any

import numpy as np

import daskgraph as dg
from benchmarks import ours, peers
from benchmarks.graphs import Case
from benchmarks.measure import isolated, table

OURS = {"cached": ("edges", {}), "cold": ("index", ours.COLD), "first-call": ("nothing", ours.COLD)}
SYSTEMS = [*OURS, "gap", *peers.LIBRARIES]


def agrees(job: str, reference: Any, answer: Any) -> bool:
    if not isinstance(answer, int | np.integer):
        return answer is None or bool(np.allclose(reference, answer, rtol=1e-9, atol=0))
    if job in ("pagerank", "betweenness"):  # GAP's PageRank is Gauss-Seidel, so its top may differ
        return bool(reference[answer] >= (0.9 if job == "pagerank" else 0.999) * reference.max())
    summaries = {
        "bfs": lambda: (reference >= 0).sum(),
        "sssp": lambda: np.isfinite(reference).sum(),
        "components": lambda: len(np.unique(reference)),
        "triangles": lambda: reference.sum() // 3,
    }
    return bool(summaries[job]() == answer)


def _jobs(case: Case, options: Namespace) -> list[str]:
    usual = list(ours.JOBS)[: 7 if case.name.startswith("kron") else 3 if case.directed else 4]
    return options.jobs or usual


def main(options: Namespace) -> None:
    figures = []
    for case in (Case(name, options.work) for name in options.graphs or ("kron22", "road")):
        sources, jobs, rows = case.sources(options.trials), _jobs(case, options), []
        systems = [s for s in options.systems or SYSTEMS if s != "gap" or options.gap]
        with dg.open(case.store()) as graph:
            edge_bytes = graph.info()["edge_bytes"]
        others = {
            s: isolated(peers.library, s, case, jobs, sources)
            for s in systems
            if s in peers.LIBRARIES
        }
        for job in jobs:
            found = {
                s: isolated(ours.run, case.store(), job, sources, *OURS[s], {})
                for s in systems
                if s in OURS
            }
            if "gap" in systems and (outcome := peers.gap(options.gap, case, job, sources)):
                found["gap"] = outcome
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
