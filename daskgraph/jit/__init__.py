"""The Numba wrapper, the fingerprints that name machine code, and instructions that Numba lacks.

Everything that is compiled goes through here. It imports nothing else of daskgraph.
"""

from daskgraph.jit.fingerprints import fingerprint
from daskgraph.jit.references import names_in
from daskgraph.jit.wrapper import Array, Function, i64, inline, kernel, rebind, u32, u64

__all__ = [
    "Array",
    "Function",
    "fingerprint",
    "i64",
    "inline",
    "kernel",
    "names_in",
    "rebind",
    "u32",
    "u64",
]
