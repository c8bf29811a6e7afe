"""Runs other tests again: with the C under ASan and UBSan, and with bounds checks in kernels."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.helpers import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]


def run_tests(folder, *arguments, **environment):
    command = [sys.executable, "-m", "pytest", "-q", "-x", "--capture=sys", *arguments]
    done = subprocess.run(
        command, cwd=folder, env={**os.environ, **environment}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]


@pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("gcc"), reason="needs Linux and GCC"
)
def test_the_reader_under_sanitizers(tmp_path):
    for name in ("daskgraph", "tests"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.so"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    include = f"-I{sysconfig.get_path('include')}"
    flags = [
        "-shared",
        "-fPIC",
        "-O1",
        "-g",
        "-std=c11",
        "-D_GNU_SOURCE",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    ]
    extensions = {"storage/native": "storage/_native", "daskgraph/jit": "jit/_calls"}
    for folder, name in extensions.items():
        sources = (ROOT / folder).glob("*.c")
        command = ["gcc", *flags, include, *sources, "-o", f"daskgraph/{name}.abi3.so"]
        subprocess.run(command, check=True)
    libraries = [
        subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    environment = {
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONPATH": str(tmp_path),
    }
    where = subprocess.check_output(
        [sys.executable, "-c", "import daskgraph.storage._native as n; print(n.__file__)"],
        env={**os.environ, **environment},
        text=True,
    )
    assert where.startswith(str(tmp_path))
    tests = (
        "tests/jit/test_calls.py",
        "tests/storage/read/test_reader.py",
        "tests/storage/format/test_damage.py",
        "tests/engine/test_engine.py::test_many_runs_at_once_with_a_cache_of_a_few_pages",
    )
    run_tests(tmp_path, *tests, **environment)


@pytest.mark.parametrize(
    "tests",
    [
        "algorithms/test_shared_suite.py",
        "derived/test_against_networkx.py::test_chains",
        "storage/format/test_damage.py",
        "storage/inputs/test_fuzz.py",
        "storage/inputs/test_text.py",
        "storage/read/test_reader.py",
    ],
)
def test_the_kernels_with_bounds_checks(tests):
    run_tests(ROOT, f"tests/{tests}", NUMBA_BOUNDSCHECK="1")


@pytest.mark.skipif(
    not (shutil.which("aarch64-linux-gnu-gcc") and shutil.which("qemu-aarch64")),
    reason="needs a cross-compiler for ARM, and QEMU",
)
def test_neon_and_arm_checksums_equal_the_portable_code():
    sources = [
        ROOT / "tests/storage/native/compare_code.c",
        *(ROOT / f"storage/native/{name}.c" for name in ("codec", "unpack", "crc")),
    ]
    subprocess.run(
        [
            "aarch64-linux-gnu-gcc",
            "-O3",
            "-static",
            "-D_GNU_SOURCE",
            f"-I{ROOT / 'storage/native'}",
            *sources,
        ],
        check=True,
    )
    assert (
        subprocess.check_output(["qemu-aarch64", "a.out"], text=True) == "neon and hardware agree\n"
    )
