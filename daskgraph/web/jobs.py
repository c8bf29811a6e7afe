"""Jobs: their queue, their processes, and their records, which outlast a page and a server."""

from __future__ import annotations

import asyncio
import json
import os
import secrets
import shutil
import sys
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from daskgraph.atomic import replacing
from daskgraph.errors import Error, InputError
from daskgraph.web.folder import JOBS, Absent, Folder

_RECORD, _FORMAT = "job.json", 1
_GRACE = 10  # seconds for a cancelled process to tidy up, after which it is killed
_LONGEST_ANSWER = 1 << 26  # bytes; a view may hold a hundred ids of 64 KiB


@dataclass
class Job:
    request: dict[str, Any]
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    state: str = "waiting"  # then "running", and "done", "failed" or "cancelled"
    created: float = field(default_factory=time.time)
    seconds: float | None = None
    progress: str = ""
    python: str = ""
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    rows: list[list[str]] = field(default_factory=list)  # the first of an input that is not clear
    options: list[dict[str, Any]] = field(default_factory=list)  # that would settle it
    outcome: dict[str, Any] | None = None

    def hear(self, news: dict[str, Any]) -> None:
        if (warning := news.pop("warning", None)) and warning not in self.warnings:
            self.warnings.append(warning)
        vars(self).update(news)


class Jobs:
    """One runs at a time, since each may use all of the memory and the cores."""

    def __init__(self, folder: Folder, settings: dict[str, Any]) -> None:
        self._folder, self._settings = folder, settings
        self._jobs: dict[str, Job] = {}
        self._active: dict[str, tuple[asyncio.Task[None], asyncio.Event]] = {}  # and its cancel
        self._turn, self._turn_to_read = asyncio.Lock(), asyncio.Lock()
        for path in folder.own_folder(JOBS).iterdir():
            self._load(path)

    def _load(self, path: Path) -> None:
        """A folder without a record is that of a job whose server was killed."""
        if not os.path.lexists(path / _RECORD):
            shutil.rmtree(path, ignore_errors=True)
            return
        with suppress(InputError, OSError, ValueError, TypeError, KeyError):
            record = json.loads(self._folder.inside(f"{JOBS}/{path.name}/{_RECORD}").read_text())
            if record.pop("format") == _FORMAT and record["id"] == path.name:
                self._jobs[path.name] = Job(**record)

    def newest_first(self) -> list[Job]:
        return sorted(self._jobs.values(), key=lambda job: -job.created)

    def get(self, name: str) -> Job:
        if name not in self._jobs:
            raise Absent("there is no such job")
        return self._jobs[name]

    def file(self, job: Job, name: str) -> Path:
        path = self._folder.inside(f"{JOBS}/{job.id}/{name}")
        if job.state != "done" or not path.is_file():
            raise Absent(f"this job has no {name}")
        return path

    def _begin(self, job: Job, turn: asyncio.Lock) -> asyncio.Task[None]:
        cancelled = asyncio.Event()
        task = asyncio.create_task(self._see_through(job, turn, cancelled))
        self._active[job.id] = task, cancelled
        task.add_done_callback(lambda _: self._active.pop(job.id))
        return task

    def submit(self, request: dict[str, Any]) -> Job:
        job = Job(request)
        self._jobs[job.id] = job
        self._begin(job, self._turn)
        return job

    async def at_once(self, request: dict[str, Any]) -> Job:
        """For a short one, which waits for no long one, and is not kept."""
        await self._begin(job := Job(request), self._turn_to_read)
        return job

    def cancel(self, job: Job) -> None:
        if job.id in self._active:
            self._active[job.id][1].set()
            if job.state == "waiting":
                job.state = "cancelled"

    def remove(self, job: Job) -> None:
        if job.state in ("waiting", "running"):
            raise InputError("cancel the job first")
        shutil.rmtree(self._folder.inside(f"{JOBS}/{job.id}"), ignore_errors=True)
        del self._jobs[job.id]

    async def close(self) -> None:
        for _, cancelled in self._active.values():
            cancelled.set()
        await asyncio.gather(*(task for task, _ in self._active.values()))

    async def _see_through(self, job: Job, turn: asyncio.Lock, cancelled: asyncio.Event) -> None:
        async with turn:
            began = time.monotonic()
            try:
                if not cancelled.is_set():
                    job.state = "running"
                    await self._work(job, cancelled)
            except (Error, OSError, ValueError) as error:
                job.error = str(error)
            job.seconds = time.monotonic() - began
            await self._conclude(job, cancelled.is_set())

    async def _conclude(self, job: Job, cancelled: bool) -> None:
        """Only a job that is done keeps any files but its record."""
        state = "done" if job.outcome is not None else "cancelled" if cancelled else "failed"
        try:
            place = self._folder.inside(f"{JOBS}/{job.id}")
            rubbish = place / "scratch" if state == "done" and job.id in self._jobs else place
            await asyncio.to_thread(shutil.rmtree, rubbish, ignore_errors=True)
            if job.id in self._jobs:
                with replacing(place / _RECORD, parents=True) as partial:
                    partial.write_text(
                        json.dumps(asdict(job) | {"format": _FORMAT, "state": state})
                    )
        except Error as error:
            job.warnings.append(f"this job will be forgotten when the server ends: {error}")
        job.state = state

    async def _work(self, job: Job, cancelled: asyncio.Event) -> None:
        scratch = self._folder.own_folder(f"{JOBS}/{job.id}/scratch")
        process = await asyncio.create_subprocess_exec(
            sys.executable,
            *("-P", "-m", "daskgraph.web.work"),  # -P: nothing is imported from the folder
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            limit=_LONGEST_ANSWER,
            cwd=self._folder.root,
            env=os.environ | {"TMPDIR": str(scratch), "DASK_DASKGRAPH__SCRATCH": str(scratch)},
            start_new_session=True,  # Ctrl-C in the terminal is the server's to pass on
        )
        assert process.stdin and process.stdout
        request = job.request | self._settings | {"folder": f"{JOBS}/{job.id}"}
        process.stdin.write(json.dumps(request).encode() + b"\n")
        stopper = asyncio.create_task(_stop_when(cancelled, process))
        try:
            async for line in process.stdout:
                job.hear(json.loads(line))
            status = await process.wait()
        finally:
            stopper.cancel()
            process.stdin.close()
        if job.outcome is None and not job.error and not cancelled.is_set():
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            job.error = (
                f"the job's process {how}. If memory ran out, start the server with a smaller "
                "--memory; the server's terminal may say more"
            )


async def _stop_when(cancelled: asyncio.Event, process: asyncio.subprocess.Process) -> None:
    await cancelled.wait()
    assert process.stdin
    process.stdin.close()
    await asyncio.sleep(_GRACE)
    with suppress(ProcessLookupError):
        process.kill()
