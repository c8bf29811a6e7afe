"""After ``daskgraph compile``, nothing that is built in compiles."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT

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


def test_it_says_when_the_code_could_not_be_kept():
    environment = {**os.environ, "NUMBA_CACHE_DIR": os.devnull}
    done = subprocess.run(COMMAND, capture_output=True, text=True, env=environment)
    assert done.returncode == 1 and "set NUMBA_CACHE_DIR to another folder" in done.stderr
