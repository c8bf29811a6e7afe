"""The processor that machine code is made for."""

from __future__ import annotations

import functools
import hashlib
import platform
from typing import NamedTuple

# The levels of the x86-64 psABI, by what each adds. The third has been usual since 2015.
_LEVELS = {
    "x86-64": "cmov cx8 fxsr mmx sse sse2",
    "x86-64-v2": "cx16 popcnt sahf sse3 sse4.1 sse4.2 ssse3",
    "x86-64-v3": "avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave",
}


class Processor(NamedTuple):
    model: str  # as LLVM names it
    features: frozenset[str]  # that the code may use
    lacks: frozenset[str] = frozenset()  # though its model may have them

    @property
    def name(self) -> str:
        digest = hashlib.sha256(" ".join(sorted(self.features)).encode()).hexdigest()[:8]
        return f"{platform.machine()}-{self.model}-{digest}"

    @property
    def needs(self) -> frozenset[str]:
        """Of another processor, to run its code. Only on x86 does LLVM list every feature."""
        is_listed = self.model == "generic" or platform.machine() == "x86_64"
        return self.features if is_listed else self.features | {self.model}

    @property
    def flags(self) -> str:
        """For LLVM."""
        signed = [f"-{name}" for name in self.lacks] + [f"+{name}" for name in self.features]
        return ",".join(sorted(signed))


@functools.cache
def host() -> Processor:
    import llvmlite.binding as llvm

    try:
        found = llvm.get_host_cpu_features()
    except RuntimeError:
        found = {}
    features = frozenset(name for name, present in found.items() if present)
    return Processor(llvm.get_host_cpu_name(), features, frozenset(found) - features)


def portable() -> Processor:
    """One whose code runs here, and on nearly every other processor of this architecture."""
    found, features = Processor("generic", frozenset()), frozenset[str]()
    for model, added in _LEVELS.items():
        if (features := features.union(added.split())) <= host().features:
            found = Processor(model, features)
    return found


_chosen: Processor | None = None


def choose(processor: Processor) -> None:
    """Call it before the first kernel."""
    global _chosen
    _chosen = processor


def target() -> Processor:
    return _chosen or host()
