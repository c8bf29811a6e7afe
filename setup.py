"""Declares the C extensions; everything else is in pyproject.toml."""

from glob import glob

from setuptools import Extension, setup


def extension(name: str, folder: str) -> Extension:
    return Extension(
        name,
        sources=sorted(glob(f"{folder}/*.c")),
        depends=sorted(glob(f"{folder}/*.h")),
        define_macros=[("Py_LIMITED_API", "0x030B0000"), ("_GNU_SOURCE", "1")],
        extra_compile_args=["-O3", "-std=c11", "-Wall", "-Wextra", "-fvisibility=hidden"],
        py_limited_api=True,
    )


setup(
    ext_modules=[
        extension("daskgraph.storage._native", "storage/native"),
        extension("daskgraph.jit._calls", "daskgraph/jit"),
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
