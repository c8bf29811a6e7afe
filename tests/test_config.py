"""Settings that come from the machine."""

import os
from pathlib import Path

import pytest

from daskgraph import config
from tests.helpers import python

JOB = "system.slice/slurmstepd.scope/job_7"
V1 = "5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n1:name=systemd:/user.slice\n0::/\n"


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/\n", {"memory.max": 2e8, "memory.low": 1e8}),
        (f"0::/{JOB}/step_0\n", {f"{JOB}/memory.max": 2e8, f"{JOB}/step_0/memory.max": "max"}),
        (f"0::/{JOB}\n", {f"{JOB}/memory.high": 2e8, "system.slice/memory.max": 3e8}),
        (f"0::/{JOB}\n", {"system.slice/memory.max": 2e8, "user.slice/memory.max": 1e8}),
        (V1, {"memory/slurm/job_7/memory.limit_in_bytes": 2e8}),
        (V1, {"memory/memory.limit_in_bytes": 2e8, "memory/memory.soft_limit_in_bytes": 1e8}),
    ],
)
def test_the_default_memory_is_half_of_what_the_own_cgroup_allows(groups, files, monkeypatch):
    Path("own").write_text(groups)
    for name, limit in files.items():
        Path("root", name).parent.mkdir(parents=True, exist_ok=True)
        Path("root", name).write_text(f"{limit if limit == 'max' else int(limit)}\n")
    monkeypatch.setattr(config, "_OWN_CGROUPS", Path("own"))
    monkeypatch.setattr(config, "_CGROUP_ROOT", Path("root"))
    monkeypatch.setattr(config, "_system_memory", config._system_memory.__wrapped__)
    assert config.memory_or_default(None) == 1e8


def test_threads_leave_open_files_to_spare():
    code = """
import resource
from daskgraph.config import thread_count
for limit in (1024, 4):
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, 1024))
    print(thread_count())
"""
    assert python(code, env={**os.environ, "DASK_NUM_WORKERS": "512"}).split() == ["128", "1"]
