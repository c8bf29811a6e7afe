"""python -m benchmarks [SUITE ...] [--gap FOLDER]"""

from __future__ import annotations

import argparse
import importlib
from pathlib import Path

from daskgraph.config import parse_size

SUITES = (
    "speed",
    "cliffs",
    "communities",
    "walking",
    "small",
    "first",
    "building",
    "deriving",
    "cluster",
    "scaling",
    "faults",
    "paging",
    "results",
    "billion",
    "reader",
    "ablation",
    "chart",
)


def main() -> None:
    def names(text: str) -> list[str]:
        return text.split(",")

    def size(text: str) -> int:
        return parse_size(text, "a size")

    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument(
        "suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)} (default: speed)"
    )
    parser.add_argument("--gap", type=Path, help="the folder of the GAP suite's binaries")
    parser.add_argument("--gve", type=Path, help="GVE-Leiden's program, built for two threads")
    parser.add_argument(
        "--work", type=Path, default=Path(__file__).parent / "work", help="keeps the graphs"
    )
    parser.add_argument(
        "--graphs", type=names, help="such as kron22,road,cnr-2000 or kron16,road300"
    )
    parser.add_argument("--jobs", type=names, help="such as build,bfs,pagerank")
    parser.add_argument("--systems", "--peers", type=names, help="such as gap,scipy")
    parser.add_argument("--trials", type=int, default=7, help="the most of each job")
    parser.add_argument(
        "--room",
        type=size,
        metavar="SIZE",
        help="for paging: also run with the page cache this short",
    )
    parser.add_argument("--python", type=Path, help="for first: that of another install to time")
    cliffs = parser.add_argument_group("for cliffs")
    cliffs.add_argument("--quick", action="store_true", help="a subset of graphs and jobs")
    cliffs.add_argument("--ways", type=names, help="of cached,cold,intervals,workers")
    cliffs.add_argument("--limit", type=float, metavar="SECONDS", help="for one call")
    cliffs.add_argument("--cold-cache", type=size, metavar="SIZE", help="the cache of the cold way")
    cliffs.add_argument(
        "--fresh",
        choices=("stores", "peers"),
        action="append",
        default=[],
        help="build or time these again, and do not reuse them; it may be given twice",
    )
    options = parser.parse_args()
    if options.gap and not (options.gap / "converter").is_file():
        parser.error(f"{options.gap} does not hold GAP's binaries; run make in its clone")
    if options.trials < 1 or (options.limit is not None and not options.limit > 0):
        parser.error("--trials and --limit must be above 0")
    options.work = options.work.absolute()
    options.work.mkdir(parents=True, exist_ok=True)
    for suite in options.suites or ["speed"]:
        if suite not in SUITES:
            parser.error(f"there is no suite {suite}")
        importlib.import_module(f"benchmarks.suites.{suite}").main(options)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        raise SystemExit(130) from None
