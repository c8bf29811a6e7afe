"""Help for one algorithm, and suggestions for a name that was mistyped."""

from __future__ import annotations

import argparse
import difflib
import inspect
import re
import textwrap
from collections.abc import Iterable
from typing import Any, NoReturn

from daskgraph.catalogue.algorithms import (
    ALGORITHMS,
    ALIASES,
    described,
    function_of,
    parameters_of,
)
from daskgraph.views.text import plain

_ELSEWHERE = {"louvain": "leiden", "communities": "leiden", "dijkstra": "shortest-paths"}
_INVALID = re.compile(r"argument (\S+): invalid choice: '(.*)' \(choose from (.*)\)")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def suggestion(word: str, names: Iterable[str]) -> str:
    """A question to end a message with, or nothing."""
    word, names = word.lower().replace("_", "-"), list(names)
    holding = [name for name in names if len(word) > 3 and word in name][:3]
    near = [word] if word in names else holding or difflib.get_close_matches(word, names, 1)
    if _ELSEWHERE.get(word) in names:
        near = [_ELSEWHERE[word]]
    return f"; did you mean {' or '.join(near)}?" if near else ""


class AlgorithmNames(tuple[str, ...]):
    """Choices that may be joined with commas, so ``Parser.algorithms`` checks them instead."""

    def __contains__(self, text: object) -> bool:
        return True


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        """Without the usage, which has up to sixty flags and would bury the message."""
        if invalid := _INVALID.fullmatch(message):
            argument, word, choices = invalid[1], invalid[2], re.findall(r"[\w-]+", invalid[3])
            if argument == "COMMAND" and word in (*ALGORITHMS, *ALIASES):
                message = f"there is no command {word!r}; did you mean `run {word}`?"
            elif question := suggestion(word, choices):
                message = f"argument {argument}: invalid choice: {word!r}{question}"
        self.exit(2, f"{self.prog}: error: {plain(message)}\nSee `{self.prog} --help`.\n")

    def refuse(self, word: str) -> NoReturn:
        flags = re.findall(r"--[\w-]+", self.format_help())
        question = suggestion(word.partition("=")[0], dict.fromkeys(flags))
        # A value is not repeated, since that of a mistyped --storage-options is a secret.
        self.error(f"unrecognized arguments: {word.partition('=')[0]}{question}")

    def algorithms(self, words: Iterable[str]) -> list[str]:
        names = list(dict.fromkeys(name for word in words for name in word.split(",") if name))
        for name in names or [""]:
            if name not in ALGORITHMS and name not in ALIASES:
                self.error(
                    f"there is no algorithm {name!r}{suggestion(name, [*ALGORITHMS, *ALIASES])}"
                )
        return names


def list_of_algorithms() -> str:
    short = {full: f" ({alias})" for alias, full in ALIASES.items()}
    lines = (f"  {name + short.get(name, ''):<37}{each.about}" for name, each in ALGORITHMS.items())
    return "\n".join(["algorithms:", *lines])


def own_help(name: str) -> argparse.ArgumentParser:
    """A parser that only explains an algorithm, and lacks the flags for where its outcome goes."""
    text = (inspect.getdoc(function_of(name)) or "").partition("\n\n")[0]
    example = f"daskgraph run {name} graph.zarr {described(name).example}"
    own = Parser(
        prog=f"daskgraph run {name}",
        usage="%(prog)s GRAPH [options]",
        description=textwrap.fill(" ".join(text.split()).replace("``", "")),
        epilog=f"example:\n  {example}\n\nGRAPH is a store or an edge file. `daskgraph run --help` "
        "has the options\nfor reading one, for memory, and for clusters.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
    )
    group = own.add_argument_group(f"options of {name}")
    for key, (required, default, settings) in parameters_of(name).items():
        if isinstance(default, bool):
            default = "yes" if default else "no"
        note = " (required)" if required else "" if default is None else f" (default: {default})"
        group.add_argument(flag(key), **settings | {"help": settings["help"] + note})
    return own
