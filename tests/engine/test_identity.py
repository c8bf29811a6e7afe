"""A checkpoint is resumed by its own call, and by no other."""

import dataclasses
import functools
import importlib
import os
import sys
import threading
from contextlib import contextmanager
from types import ModuleType
from unittest import mock

import dask.config
import numpy as np
import pandas as pd
import pytest

import daskgraph as dg
from daskgraph.engine import identity
from daskgraph.engine.plan.session import Session


def add_gain(v, x, gain):
    x[v] += gain
    return 0


def six_times(run, gain):
    run.property("x", "float64")
    run.let(gain=float(gain))
    for _ in range(6):
        run.vertex_map(add_gain, totals="nothing")
        run.total("nothing")
    return run.result("x")


@dataclasses.dataclass
class Settings:
    gain: float

    def program(self, run):
        assert self.gain > 0
        return six_times(run, self.gain)

    __call__ = program


def reading(holder, read):
    return (lambda run: six_times(run, read(holder)),)


def with_default(gain):
    def program(run, *, gain=gain):
        return six_times(run, gain)

    return (program,)


def by_name(gain):
    module = ModuleType("tuning")
    module.GAIN = gain
    return lambda run, name: six_times(run, getattr(module, name.upper())), "gain"


# Each gives a program and its arguments.
CALLS = {
    "partial": lambda gain: (functools.partial(six_times, gain=gain),),
    "dict": lambda gain: reading({"gain": gain}, lambda holder: holder["gain"]),
    "list": lambda gain: reading([gain], lambda holder: holder[0]),
    "set": lambda gain: reading({gain, 0}, max),
    "object": lambda gain: reading(Settings(gain), lambda holder: holder.gain),
    "class": lambda gain: reading(type("C", (), {"gain": gain}), lambda holder: holder.gain),
    "series": lambda gain: reading(pd.Series([gain], ["a"]), lambda holder: holder["a"]),
    "bound method": lambda gain: (Settings(gain).program,),
    "callable": lambda gain: (Settings(gain),),
    "keyword default": with_default,
    "computed attribute": by_name,
    "function as argument": lambda gain: (lambda run, get: six_times(run, get()), lambda: gain),
    "text as argument": lambda gain: (
        lambda run, words: six_times(run, 1 if words[0] == "a" else 10),
        np.array(["a", "b-c"] if gain == 1 else ["a-b", "c"], object),
    ),
}


@contextmanager
def interrupted_after(snapshots):
    take, taken = Session._snapshot, []

    def snapshot(self, scalars):
        take(self, scalars)
        taken.append(scalars)
        if len(taken) == snapshots:
            raise KeyboardInterrupt

    with (
        dask.config.set({"daskgraph.snapshot-every": 0}),
        mock.patch.object(Session, "_snapshot", snapshot),
        pytest.raises(KeyboardInterrupt),
    ):
        yield


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", CALLS)
def test_only_the_same_call_resumes(kind):
    g = dg.build(([1], [2]), "g.zarr")
    with interrupted_after(4):
        dg.execute(g, *CALLS[kind](1.0), checkpoint="saved")
    other = dg.execute(g, *CALLS[kind](10.0), checkpoint="saved")
    assert other[1] == 60
    same = dg.execute(g, *CALLS[kind](1.0), checkpoint="saved")
    assert same[1] == 6 and same.stats.rounds < other.stats.rounds
    assert os.listdir("saved") == []


GAIN = 2


@pytest.mark.parametrize(
    ("cause", "call"),
    [
        ("a _thread.lock", reading((threading.Lock(), 2), lambda holder: holder[1])),
        ("through globals", reading("GAIN", lambda name: globals()[name])),
        ("through eval", reading("GAIN", lambda name: eval(name))),
        ("through sys.modules", reading(__name__, lambda name: sys.modules[name].GAIN)),
        ("through import_m", reading(__name__, lambda name: importlib.import_module(name).GAIN)),
    ],
)
def test_what_cannot_be_identified_keeps_no_checkpoint(cause, call):
    g = dg.build(([1], [2]), "g.zarr")
    with (
        dask.config.set({"daskgraph.snapshot-every": 0}),
        pytest.warns(dg.InputWarning, match=f"no checkpoint is kept.*{cause}") as caught,
    ):
        assert dg.execute(g, *call, checkpoint="saved")[1] == 12
    assert caught[0].filename == __file__ and not os.path.exists("saved")


def test_a_checkpoint_of_another_release_is_ignored_with_a_message():
    g = dg.build(([1], [2]), "g.zarr")
    with mock.patch.object(identity, "__version__", "0.3.9"), interrupted_after(4):
        dg.execute(g, six_times, 1, checkpoint="saved")
    os.mkdir("saved/daskgraph-5492e8f19f95a769d7cf787ff5643637")  # as release 0.3.0 named them
    os.mkdir("saved/daskgraph-notes")
    before = sorted(os.listdir("saved"))
    with pytest.warns(dg.InputWarning, match="from another release.*from the beginning") as caught:
        again = dg.execute(g, six_times, 1, checkpoint="saved")
    assert len(caught) == 2 and sorted(os.listdir("saved")) == before
    assert again[1] == 6 and again.stats.rounds == dg.execute(g, six_times, 1).stats.rounds
