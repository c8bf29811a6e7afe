"""The Numba wrapper, and the machine instructions that Numba lacks.

Everything that is compiled goes through here. It imports nothing else of daskgraph.
"""

from daskgraph.jit.fingerprints import description, fingerprint, names_in
from daskgraph.jit.wrapper import Array, Function, i64, inline, kernel, rebind, u32, u64

__all__ = [
    "Array",
    "Function",
    "description",
    "fingerprint",
    "i64",
    "inline",
    "kernel",
    "names_in",
    "rebind",
    "u32",
    "u64",
]
