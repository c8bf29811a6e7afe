"""What programs rely on. interface.txt may gain lines and arguments, but never lose any."""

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
