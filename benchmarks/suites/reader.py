"""The native reader against fio, on the same files at the same depth, one thread each."""

from __future__ import annotations

import json
import shutil
import subprocess
import tempfile
from argparse import Namespace
from pathlib import Path
from statistics import median

from benchmarks.measure import table
from daskgraph.storage.read import device

_SECONDS, _TRIALS = 1, 11


def _fio(folder: Path, random: bool, depth: int) -> float:
    files = ":".join(sorted(path.name for path in folder.iterdir()))
    pattern = (
        ["--rw=randread", "--bs=4k", "--file_service_type=random"]
        if random
        else ["--rw=read", "--bs=256k", "--file_service_type=sequential"]
    )
    command = [
        "fio",
        "--name=read",
        f"--filename={files}",
        "--ioengine=io_uring",
        "--direct=1",
        f"--iodepth={depth}",
        *pattern,
    ]
    command += ["--readonly", "--time_based", f"--runtime={_SECONDS}", "--output-format=json"]
    output = subprocess.run(command, check=True, capture_output=True, cwd=folder).stdout
    return float(json.loads(output)["jobs"][0]["read"]["bw_bytes"])


def main(options: Namespace) -> None:
    if not shutil.which("fio"):
        raise SystemExit("this suite needs fio")
    rows = []
    with tempfile.TemporaryDirectory(dir=options.work) as folder:
        open_column, starts = device.write_test_column(Path(folder))
        for label, random, depth in (
            ("4 KiB random", True, 32),
            ("4 KiB random", True, 128),
            ("256 KiB sequential", False, 8),
        ):
            trials = [
                (
                    device.throughput(*open_column(depth), starts, random, _SECONDS),
                    _fio(Path(folder), random, depth),
                )
                for _ in range(_TRIALS)
            ]
            reader, fio = map(median, zip(*trials, strict=True))
            shares = [ours / theirs for ours, theirs in trials]
            share = f"{median(shares):.0%}", f"{min(shares):.0%} to {max(shares):.0%}"
            rows.append([label, depth, reader / 1e6, fio / 1e6, *share])
    table("direct reads", ["pattern", "depth", "reader MB/s", "fio MB/s", "share", "range"], rows)
