"""Finds the arguments that a function may read at other vertices than its own ``u`` and ``v``.

It errs on the safe side: whatever is not plainly ``name[v]`` or ``name[v, i]`` counts.
"""

from __future__ import annotations

import dis
import functools
from types import CodeType

_SUBSCRIPTS = ("BINARY_SUBSCR", "STORE_SUBSCR", "[]", "COPY 2")  # the last begins ``name[v] += 1``


def _words(code: CodeType) -> list[str]:
    """The instructions, alike in every Python: ``load x``, ``store x``, or a name."""
    words = []
    for step in dis.get_instructions(code):
        if "_FAST" in step.opname:  # it may be two in one, such as STORE_FAST_LOAD_FAST
            verbs = [verb.lower() for verb in step.opname.split("_") if verb in ("LOAD", "STORE")]
            names = step.argval if isinstance(step.argval, tuple) else [step.argval]
            words += [f"{verb} {name}" for verb, name in zip(verbs, names, strict=False)]
        elif step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
            words.append("load 0")
        elif step.opname in ("COPY", "BUILD_TUPLE"):
            words.append(f"{step.opname} {step.arg}")
        else:
            words.append(step.argrepr if step.opname == "BINARY_OP" else step.opname)
    return words


@functools.lru_cache(1024)
def read_afar(code: CodeType) -> frozenset[str]:
    arguments, words = code.co_varnames[: code.co_argcount], [*_words(code), *[""] * 4]
    own = [f"load {n}" for n in ("u", "v") if n in arguments and f"store {n}" not in words]

    def is_at_own(index: str, *then: str) -> bool:
        in_row = then[0].startswith("load ") and then[1] == "BUILD_TUPLE 2"
        return index in own and then[2 if in_row else 0] in _SUBSCRIPTS

    return frozenset(code.co_cellvars).union(
        name
        for name in arguments
        for place, word in enumerate(words)
        if word == f"load {name}" and not is_at_own(*words[place + 1 : place + 5])
    )
