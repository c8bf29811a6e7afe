"""What programs rely on. interface.txt may gain lines and arguments, but never lose any."""

import ast
import inspect

import daskgraph as dg
from daskgraph.cli.arguments import parser
from tests.helpers import ROOT, python


def signature(function):
    found = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return str(found.replace(parameters=parameters, return_annotation=found.empty))


def interface():
    for name in dg.__all__:
        value = getattr(dg, name)
        if not inspect.isclass(value):
            yield name + signature(value)
        elif issubclass(value, Exception):
            yield f"{name}({', '.join(base.__name__ for base in value.__bases__)})"
        else:
            for member, item in vars(value).items():
                if not member.startswith("_"):
                    yield f"{name}.{member}{signature(item) if callable(item) else ''}"
    for command, arguments in parser()._actions[-1].choices.items():
        for action in arguments._actions[1:]:
            yield " ".join(
                [
                    "daskgraph",
                    command,
                    *(action.option_strings or [action.dest.upper()]),
                    *(action.choices or ()),
                ]
            )


def test_the_public_interface_is_pinned():
    assert list(interface()) == (ROOT / "tests/interface.txt").read_text().splitlines()


def test_settings_made_before_the_first_use_leave_the_defaults():
    code = """
import dask.config, daskgraph as dg
with dask.config.set({"daskgraph.reader.depth": 3}):
    print(dg.build(([1], [2]), "g.zarr").info()["queue_depth"])
print(dg.build(([1], [2]), "h.zarr").info()["queue_depth"])
"""
    assert python(code).split() == ["3", "32"]


LAYERS = [
    ("errors", "config", "jit", "machine", "vectors", "progress", "views", "_version", "_moved"),
    ("storage",),
    ("engine",),
    ("graph", "building", "generate"),
    ("algorithms",),
    ("export", "_public"),
    ("cli", "networkx_backend", "__main__", "__init__"),
]
# Methods that users expect on Graph, whose work lies above it; the engine names Graph as a type.
EXCEPTIONS = {("graph", "export"), ("engine", "graph")}


def test_imports_run_one_way():
    height = {part: number for number, parts in enumerate(LAYERS) for part in parts}
    for folder in ("daskgraph", "storage", "algorithms"):
        for path in (ROOT / folder).rglob("*.py"):
            own = (
                path.relative_to(ROOT / "daskgraph" if folder == "daskgraph" else ROOT)
                .with_suffix("")
                .parts[0]
            )
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("daskgraph"):
                    other = [*node.module.split("."), node.names[0].name][1]
                    assert height[other] <= height[own] or (own, other) in EXCEPTIONS, (path, other)
