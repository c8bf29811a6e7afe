"""The Python that does what a job does, for a visitor to copy. The server never runs it."""

from __future__ import annotations

from typing import Any, NamedTuple

from daskgraph.graph import Graph
from daskgraph.storage.disk.locations import public


class Table(NamedTuple):
    """An argument that comes from a file, with ids in its first column."""

    file: str
    has_header: bool
    has_string_ids: bool


def _literal(value: Any) -> str:
    if isinstance(value, float) and repr(value) in ("inf", "-inf", "nan"):
        return f"float({str(value)!r})"
    return repr(value)


def _call(function: str, first: list[str], arguments: dict[str, Any]) -> str:
    parts = [*first]
    for name, value in arguments.items():
        parts.append(f"{name}={name if isinstance(value, Table) else _literal(value)}")
    return f"dg.{function}({', '.join(parts)})"


def _reading(name: str, table: Table) -> list[str]:
    read = f"pd.read_parquet({table.file!r})"
    if not table.file.endswith(".parquet"):
        settings = "" if table.has_header else ", header=None"
        if table.has_string_ids:
            settings += ", converters={0: str}"
        read = f"pd.read_csv({table.file!r}{settings})"
    return [f"table = {read}", f"{name} = table.set_index(table.columns[0]).squeeze('columns')"]


def _script(scheduler: str | None, lines: list[str], uses_pandas: bool = False) -> str:
    start = ["import daskgraph as dg"]
    if uses_pandas:
        start.append("import pandas as pd")
    if scheduler:
        start.append("from distributed import Client")
        lines = [f"client = Client({public(scheduler)!r})", *lines]
    return "\n".join([*start, "", *lines, ""])


def for_build(file: str, store: str, arguments: dict[str, Any], scheduler: str | None) -> str:
    lines = [f"graph = {_call('build', [repr(file), repr(store)], arguments)}"]
    if not arguments.get("overwrite"):
        lines.insert(0, "# Once the store exists, give another name, or add overwrite=True.")
    return _script(scheduler, lines)


def for_run(store: str, name: str, arguments: dict[str, Any], scheduler: str | None) -> str:
    """Without its last line, which depends on what comes out."""
    tables = {key: value for key, value in arguments.items() if isinstance(value, Table)}
    lines = [f"graph = dg.open({store!r})"]
    for key, table in tables.items():
        lines += _reading(key, table)
    lines.append(f"result = {_call(name.replace('-', '_'), ['graph'], arguments)}")
    return _script(scheduler, lines, uses_pandas=bool(tables))


def last_line(name: str, outcome: Any, results: list[str]) -> str:
    """``results`` are the names of those in the outcome."""
    if len(results) > 1:
        columns = ", ".join(f"{column}=result[{place}]" for place, column in enumerate(results))
        return f"dg.table({columns}).save('{name}.parquet')\n"
    if results:
        return f"result.save('{name}.parquet')\n"
    if isinstance(outcome, Graph):
        return "print(result.edges().compute())\n"
    return "print(result.compute())\n" if hasattr(outcome, "partitions") else "print(result)\n"
