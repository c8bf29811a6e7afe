"""After ``daskgraph compile``, nothing that is built in compiles."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, wait_until

COMMAND = [sys.executable, "-m", "daskgraph", "compile"]


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_no_algorithm_compiles_afterwards_on_threads_or_on_new_workers(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "code"))
    done = subprocess.run([*COMMAND, "--portable"], capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr.count("\n") == 1, done.stderr
    before = set(Path("code").rglob("*"))
    chosen = ("defaults", "raw-push", "tiny-cache-pull", "paged", "cluster-three-intervals")
    tests = "tests/algorithms/test_shared_suite.py", "-k", " or ".join(chosen), "-m", ""
    command = [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path / 'inner'}", *tests]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:]
    assert set(Path("code").rglob("*")) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_when_told_and_leaves_only_code(number, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    environment = {**os.environ, "NUMBA_CACHE_DIR": "code", "DASK_DASKGRAPH__SCRATCH": str(scratch)}
    process = subprocess.Popen(
        COMMAND,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: list(Path("code").rglob("tally_*")))
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    # The pipe ends only when its processes have too.
    assert process.communicate(timeout=60)[1] == "daskgraph: interrupted\n"
    assert process.returncode == 130 and not os.listdir(scratch)


def test_it_says_when_the_code_could_not_be_kept():
    environment = {**os.environ, "NUMBA_CACHE_DIR": os.devnull}
    done = subprocess.run(COMMAND, capture_output=True, text=True, env=environment)
    assert done.returncode == 1 and "set NUMBA_CACHE_DIR to another folder" in done.stderr
