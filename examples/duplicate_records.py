"""Finds the customer records that are one person, because they share an address or a number."""

import tempfile
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd

import daskgraph as dg

people = np.random.default_rng(0).integers(30_000, size=(100_000, 1))
variants = np.random.default_rng(1).integers(2, size=(100_000, 2))
table = pd.DataFrame(people * 2 + variants, columns=["email", "phone"]).astype(str)
table["record"] = "record:" + table.index.astype(str)
records = dd.from_pandas(table, npartitions=8)

# Each record is joined to its keys, so records with a key in common fall into one component.
links = dd.concat(
    [
        records.assign(key=f"{kind}:" + records[kind])[["record", "key"]]
        for kind in ("email", "phone")
    ]
)

with tempfile.TemporaryDirectory() as folder:
    graph = dg.build(links, Path(folder, "records.zarr"), directed=False)
    labels = dg.connected_components(graph).to_dask()
    resolved = records.merge(labels, left_on="record", right_on="vertex").compute()

print(f"{len(resolved):,} records are {resolved.value.nunique():,} people. One of them:")
print(resolved[resolved.value == resolved.value.mode()[0]][["record", "email", "phone"]].head())
