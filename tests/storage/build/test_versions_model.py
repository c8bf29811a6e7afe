"""Three writers, two readers and a vacuum in separate processes, killed and stopped at random.

The model: change k adds the edges from k to -1, -2 and -3, removes one edge of an earlier change,
and adds 1 to a counter. So the set of changes in a version says exactly which edges it must have,
and a change that is lost, cut short or applied twice shows.
"""

import itertools
import json
import multiprocessing
import os
import random
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import psutil
import pytest
import s3fs

import daskgraph as dg
from tests.stores import on

TRIALS = int(os.environ.get("DASKGRAPH_TRIALS", 300))
ROLES = ["writer"] * 3 + ["reader"] * 2 + ["vacuum"]
CHANGES_OF_A_PROCESS = 1000


def expected_edges(changes):
    edges = {(0, 0, 1 + len(changes))} | {(k, -n, 1) for k in changes for n in (1, 2, 3)}
    return edges - {(k - 1, -3, 1) for k in changes}


def changes_in(graph):
    """Raise unless the graph is one whole version."""
    edges = set(graph.to_networkx().edges(data="weight"))
    changes = sorted({source for source, _, _ in edges} - {0})
    assert edges == expected_edges(changes) and graph.info()["version"] == 1 + len(changes)
    return changes


def note(event, **details):
    with open("log", "a") as log:
        log.write(json.dumps({"event": event, **details}) + "\n")


def meet_accidents(generator, chance):
    """Before any request or change of a file, and most often before those that touch the root."""

    def step(name):
        is_root = "g.zarr/zarr.json" in name or ".zarr.json." in name
        if generator.random() < chance * (20 if is_root else 1):
            fate = generator.choice([signal.SIGKILL, signal.SIGSTOP, signal.SIGSTOP])
            note(fate.name, at_root=is_root)
            os.kill(os.getpid(), fate)

    def audit(event, arguments):
        changes = event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "fcntl.flock")
        if changes or (event == "open" and "g.zarr" in str(arguments[0])):
            step(str(arguments[:2]))

    call = s3fs.S3FileSystem._call_s3

    def request(system, method, *more, **arguments):
        step(arguments.get("Key", ""))
        return call(system, method, *more, **arguments)

    s3fs.S3FileSystem._call_s3 = request
    sys.addaudithook(audit)


def write(storage, generator, number):
    k = next(number)
    note("begun", change=k)
    add, keep = iter([([0, k, k, k], [0, -1, -2, -3], [1] * 4)]), generator.choice([None, 1, 2, 4])
    with storage.update(add, remove=[(k - 1, -3)], keep=keep) as graph:
        note("acknowledged", change=k, version=graph.info()["version"])


def read(storage, generator, _):
    newest, graph = storage.versions()[-1], storage.open()
    try:
        version = graph.info()["version"]
        assert version >= newest
        time.sleep(generator.random() ** 3)
        changes, degrees = changes_in(graph), dg.degree(graph)
        graph.close()
        time.sleep(generator.random() ** 3)
        counts = Counter(source for source, _, _ in expected_edges(changes))
        assert {v: d for v, d in degrees.to_pandas().items() if d} == counts
        note("read", version=version, changes=changes, outdated=version < storage.versions()[-1])
    except dg.StoreError as error:
        assert not storage.on_disk and "no longer retained" in str(error)
        assert newest < storage.versions()[-1]
        note("expired")


def vacuum(storage, generator, _):
    storage.vacuum(generator.choice([1, 2]))
    note("vacuumed")
    time.sleep(generator.random())


def work(role, storage, serial, seed, folder):
    os.chdir(folder)
    generator = random.Random(f"{seed} {serial}")
    meet_accidents(random.Random(generator.random()), 0.0004 if role == "writer" else 0.0002)
    number = itertools.count(serial * CHANGES_OF_A_PROCESS + 1)
    while not os.path.exists("stop"):
        {"writer": write, "reader": read, "vacuum": vacuum}[role](storage, generator, number)


def events():
    return [json.loads(line) for line in Path("log").read_text().split("\n")[:-1]]


def run_with_accidents(storage, seed, updates):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "daskgraph.storage.rewrite.update", "networkx"])
    generator, serials, stopped_until = random.Random(seed), itertools.count(1), {}

    def start(role):
        arguments = role, storage, next(serials), seed, os.getcwd()
        (process := context.Process(target=work, args=arguments)).start()
        return process

    def tend(process):
        """Wake it if it has been stopped for long enough. Return whether it lives."""
        try:
            if psutil.Process(process.pid).status() == psutil.STATUS_STOPPED:
                until = time.monotonic() + 6 * generator.random() ** 2
                if stopped_until.setdefault(process, until) < time.monotonic():
                    os.kill(process.pid, signal.SIGCONT)
                    del stopped_until[process]
        except (psutil.NoSuchProcess, ProcessLookupError):
            pass
        assert process.exitcode in (None, 0, -signal.SIGKILL), "a process has raised"
        return process.is_alive()

    Path("log").touch()
    processes = list(map(start, ROLES))
    try:
        while Path("log").read_text().count("acknowledged") < updates:
            time.sleep(0.05)
            processes = [p if tend(p) else start(r) for p, r in zip(processes, ROLES, strict=True)]
            if generator.random() < 0.02 and (victim := generator.choice(processes)).is_alive():
                fate = generator.choice([signal.SIGKILL, signal.SIGSTOP, signal.SIGSTOP])
                note(fate.name, at_root=False)
                os.kill(victim.pid, fate)
        Path("stop").touch()
        while any([tend(process) for process in processes]):  # noqa: C419
            time.sleep(0.05)
    finally:
        for process in processes:
            process.kill()


@pytest.mark.slow
@pytest.mark.timeout(3600)
@on("disk", "s3")
def test_writers_readers_and_a_vacuum(storage):
    storage.build(([0], [0], [1]), directed=True, duplicates="sum").close()
    run_with_accidents(storage, seed=TRIALS, updates=TRIALS // (1 if storage.on_disk else 15))

    with storage.update(([0, last := 10**9, last, last], [0, -1, -2, -3], [1] * 4)) as graph:
        final = set(changes_in(graph)) - {last}
    assert not storage.debris()
    log = events()
    begun = {each["change"] for each in log if each["event"] == "begun"}
    acknowledged = {e["change"]: e["version"] for e in log if e["event"] == "acknowledged"}
    assert acknowledged.keys() <= final <= begun
    assert len(set(acknowledged.values())) == len(acknowledged)
    reads = sorted((e["version"], e["changes"]) for e in log if e["event"] == "read")
    for (_, earlier), (_, later) in itertools.pairwise([*reads, (None, final)]):
        assert set(earlier) <= set(later)
    for version, changes in reads:
        assert {k for k, v in acknowledged.items() if v <= version} == acknowledged.keys() & changes

    counts = Counter(each["event"] for each in log)
    counts["published, but killed before it could say so"] = len(final) - len(acknowledged)
    counts["signals at the root"] = sum(each.get("at_root", 0) for each in log)
    counts["reads of a superseded version"] = sum(each.get("outdated", 0) for each in log)
    print(dict(counts))
    assert all(counts[event] for event in ("SIGKILL", "SIGSTOP", "read", "vacuumed"))
