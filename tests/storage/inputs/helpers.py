import io
import re
import warnings
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import daskgraph as dg
from tests.helpers import edge_set


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def build(edges, says=(), **options):
    """The graph, after one InputWarning for each pattern in ``says``, and no other."""
    patterns = [says] if isinstance(says, str) else list(says)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph = dg.build(edges, "g.zarr", overwrite=True, **options)
    said = [str(each.message) for each in caught if issubclass(each.category, UserWarning)]
    assert len(said) == len(patterns), said
    assert all(map(re.search, patterns, said)), said
    assert all(e.category is dg.InputWarning for e in caught if str(e.message) in said)
    assert graph.info()["warnings"] == said
    return graph


def refusal(edges, words, **options):
    with pytest.raises(dg.InputError, match=words) as caught:
        dg.build(edges, "refused.zarr", **options)
    assert not Path("refused.zarr").exists()
    return caught.value


def from_text(content, says=(), name="edges.txt", **options):
    write({name: content})
    return build(name, says, **options)


def edges_of(content, says=(), name="edges.txt", **options):
    return edge_set(from_text(content, says, name, **options))


def ids(graph):
    return set(graph.to_networkx())
