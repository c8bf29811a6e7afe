"""LLVM's part: from IR to an object file, and from that to an address in this process."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterable
from typing import Any

import llvmlite.binding as llvm

from daskgraph.jit.processors import target

_LEVEL = 3
_loading = threading.Lock()
_addresses: dict[str, int] = {}


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    triple, processor = llvm.get_process_triple(), target()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=processor.model,
        features=processor.flags,
        opt=_LEVEL,
        reloc="static" if triple.startswith("x86") else "default",
        jit=True,
    )


def object_file(name: str, text: str, linked: Iterable[str]) -> bytes:
    """Machine code in which only the function ``name`` can be seen."""
    machine, context = _machine(), llvm.create_context()
    module = llvm.parse_assembly(text, context)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for more in linked:
        module.link_in(llvm.parse_assembly(more, context))
    for part in (*module.functions, *module.global_variables):
        if not part.is_declaration and part.name != name and not part.name.startswith("llvm."):
            part.linkage = "internal"
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=_LEVEL)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


@functools.cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly("", llvm.create_context()), _machine())


def load(name: str, data: bytes) -> int:
    """The address of a function, which stays for the life of the process."""
    with _loading:
        if name not in _addresses:
            engine = _engine()
            engine.add_object_file(llvm.ObjectFileRef.from_data(data))
            engine.finalize_object()
            _addresses[name] = engine.get_function_address(name)
        return _addresses[name]
