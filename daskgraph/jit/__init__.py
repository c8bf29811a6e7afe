"""Compiles kernels, keeps their machine code, and has the fingerprints that name it.

Everything that is compiled goes through here. It imports only ``errors`` of the rest of daskgraph.
"""

from daskgraph.jit.fingerprints import fingerprint
from daskgraph.jit.marks import Blank, Callback, Uncompilable
from daskgraph.jit.wrapper import (
    Array,
    Function,
    Kernel,
    i64,
    inline,
    is_compiling,
    kernel,
    u32,
    u64,
)

__all__ = [
    "Array",
    "Blank",
    "Callback",
    "Function",
    "Kernel",
    "Uncompilable",
    "fingerprint",
    "i64",
    "inline",
    "is_compiling",
    "kernel",
    "u32",
    "u64",
]
