"""Real ``dask scheduler`` and ``dask worker`` processes on loopback, each with its own folder."""

import gc
import json
import os
import subprocess
import sys
from pathlib import Path

from distributed import Client

from tests.helpers import wait_until

DASK = [sys.executable, "-m", "dask"]


class Cluster:
    def __init__(self, folder, flags=(), security=None):
        self.folder, self.flags = Path(folder).absolute(), list(flags)
        self.workers, self.started = {}, []
        self.folder.mkdir(exist_ok=True)
        file = self.folder / "scheduler.json"
        self.start(
            [
                *DASK,
                "scheduler",
                "--host",
                "127.0.0.1",
                "--port",
                "0",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                "--scheduler-file",
                file,
                *flags,
            ]
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False, security=security)

    def start(self, command, folder=None, **environment):
        environment = {**os.environ, **environment}
        with open(self.folder / f"{len(self.started)}.log", "w") as log:
            self.started.append(
                subprocess.Popen(
                    command, cwd=folder or self.folder, env=environment, stdout=log, stderr=log
                )
            )
        return self.started[-1]

    def add_workers(self, count, *flags, **environment):
        names = {}
        for _ in range(count):
            folder = self.folder / (name := f"worker-{len(self.started)}")
            folder.mkdir()
            command = [
                *DASK,
                "worker",
                self.address,
                "--name",
                name,
                "--nthreads",
                "1",
                "--no-nanny",
                "--memory-limit",
                "1GB",
                "--local-directory",
                folder,
            ]
            command += [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                *self.flags,
                *flags,
            ]
            names[name] = self.start(command, folder, **environment)
        wait_until(lambda: set(names) <= set(self.addresses()))
        self.workers |= names
        return list(names)

    def addresses(self):
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        return {
            info["name"]: address
            for address, info in workers.items()
            if info["status"] == "running"
        }

    def keep(self, count):
        """Add or kill workers until there are so many."""
        for name in list(self.workers)[count:]:
            self.kill(name)
        self.add_workers(count - len(self.workers))
        wait_until(lambda: set(self.addresses()) == set(self.workers))

    def kill(self, name):
        process = self.workers.pop(name)
        process.kill()
        process.wait()

    def blocks(self, name):
        return {
            path: path.stat().st_mtime_ns for path in (self.folder / name).rglob("neighbors/c.*")
        }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        for process in self.started:
            process.kill()
            process.wait()

    def residents(self):
        """The kinds of things that daskgraph holds on the workers."""

        gc.collect()

        def kinds():
            from daskgraph.engine.runtime.residents import RESIDENTS

            return [type(resident).__name__ for resident in RESIDENTS.values()]

        return {kind for some in self.client.run(kinds).values() for kind in some}
