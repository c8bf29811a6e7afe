"""The page, and the routes that it asks. Only the page is public: these may change with it."""

from __future__ import annotations

import asyncio
import json
import mimetypes
from dataclasses import asdict
from pathlib import Path
from string import Template
from typing import Any

import daskgraph as dg
from daskgraph.catalogue.algorithms import ALGORITHMS
from daskgraph.catalogue.inputs import store_name
from daskgraph.config import one_of
from daskgraph.graph import access_to
from daskgraph.storage.disk.locations import public
from daskgraph.views.text import (
    counted,
    degree_bins,
    degrees_title,
    facts,
    kind_of_edges,
    plain,
    size,
)
from daskgraph.web import forms
from daskgraph.web.folder import JOBS, SAVED, Absent, Folder
from daskgraph.web.handlers import Handler
from daskgraph.web.jobs import Job
from daskgraph.web.neighborhood import Saved, neighborhood
from daskgraph.web.transfers import Download, Upload

_STATIC = {path.name: path for path in Path(__file__).with_name("static").iterdir()}
_OF_THIS_PROCESS = ("store", "reader", "memory", "warnings")  # facts that the page leaves out


class Page(Handler):
    def get(self) -> None:
        """The import map gives each module the token, which it needs like every other route."""
        token, scripts = self.served.token, [name for name in _STATIC if name.endswith(".js")]
        imports = {f"/static/{name}": f"/static/{name}?token={token}" for name in scripts}
        page = Template(_STATIC["index.html"].read_text("utf-8"))
        self.finish(page.substitute(token=token, nonce=self.nonce, imports=json.dumps(imports)))


class Static(Handler):
    def get(self, name: str) -> None:
        if name not in _STATIC:
            raise Absent("there is no such file")
        self.set_header("Content-Type", f"{mimetypes.guess_type(name)[0]}; charset=utf-8")
        self.finish(_STATIC[name].read_bytes())


def _brief(job: Job) -> dict[str, Any]:
    has_values = bool(job.outcome and "coloring" in job.outcome)
    return {
        **{name: getattr(job, name) for name in ("id", "request", "state", "created", "seconds")},
        "file": f"{JOBS}/{job.id}/{SAVED}" if has_values else None,
    }


def _about(folder: Folder, name: str) -> str:
    try:
        with dg.open(folder.store(name)) as graph:
            kind = kind_of_edges(graph.directed, graph.weighted)
            counts = counted(graph.num_vertices, "vertex"), counted(graph.num_edges, "edge")
            return ", ".join([*counts, kind])
    except (dg.Error, OSError):
        return "cannot be opened"


class Contents(Handler):
    async def get(self) -> None:
        folder, scheduler = self.served.folder, self.served.scheduler

        def stores() -> list[dict[str, str]]:
            return [{"name": name, "about": _about(folder, name)} for name in folder.stores()]

        self.finish(
            {
                "name": plain(folder.root.name),
                "stores": await asyncio.to_thread(stores),
                "files": [
                    {"name": name, "size": size(count), "store": store_name(name)}
                    for name, count in folder.files().items()
                ],
                "jobs": list(map(_brief, self.served.jobs.newest_first())),
                "scheduler": scheduler and public(scheduler),
                "max_upload": {
                    "bytes": self.served.max_upload,
                    "text": size(self.served.max_upload),
                },
            }
        )


class Forms(Handler):
    def get(self) -> None:
        algorithms = {
            name: {"about": each.about, "fields": forms.fields(forms.algorithm_form(name))}
            for name, each in ALGORITHMS.items()
        }
        self.finish({"algorithms": algorithms, "input": forms.fields(forms.input_form())})


def _described(folder: Folder, name: str) -> dict[str, Any]:
    with dg.open(folder.store(name)) as graph:
        info, layout = graph.info(), access_to(graph).layout
        first = access_to(graph).ids.slice(0, min(1, layout.vertices)).tolist()
    return {
        "facts": [[k, plain(text)] for k, text in facts(info).items() if k not in _OF_THIS_PROCESS],
        "warnings": list(map(plain, info["warnings"])),
        "degrees": {"title": degrees_title(layout.directed), "bins": degree_bins(layout.degrees)},
        "example": "".join(plain(str(vertex)) for vertex in first),
    }


class StoreFacts(Handler):
    async def get(self) -> None:
        self.finish(await asyncio.to_thread(_described, self.served.folder, self.query("name")))


class Neighborhood(Handler):
    async def get(self) -> None:
        saved, jobs = None, self.served.jobs
        if self.query("job"):
            outcome = (job := jobs.get(self.query("job"))).outcome or {}
            if "coloring" not in outcome:
                raise dg.InputError("this job has no value for each vertex")
            saved = Saved(jobs.file(job, SAVED), outcome["store_id"], **outcome["coloring"])
        path = await asyncio.to_thread(self.served.folder.store, self.query("store"))
        self.finish(await asyncio.to_thread(neighborhood, path, self.query("vertex"), saved))


def _request(folder: Folder, kind: Any, body: dict[str, Any]) -> dict[str, Any]:
    """What a job's process is told. Nothing of the body gets there unchecked."""

    def text(name: str) -> str:
        if not isinstance(value := body.get(name), str):
            raise dg.InputError(f"{name} must be a text")
        return value

    if kind == "run":
        form = forms.algorithm_form(text("algorithm"))
        request: dict[str, Any] = {
            "algorithm": text("algorithm"),
            "store": folder.store(text("store")).name,
        }
    else:
        form, request = forms.input_form(), {"file": folder.file(text("file"))}
    if kind == "build":
        request["overwrite"] = body.get("overwrite") is True
        request["store"] = folder.new_store(text("store"), request["overwrite"])
    typed = body.get("options", {})
    return request | {"kind": kind, "options": forms.filled(folder, form, typed), "typed": typed}


class Preview(Handler):
    async def post(self) -> None:
        job = await self.served.jobs.at_once(_request(self.served.folder, "read", self.body()))
        self.finish(asdict(job))


class NewJob(Handler):
    def post(self) -> None:
        body = self.body()
        one_of("kind", body.get("kind"), ("build", "run"))
        request = _request(self.served.folder, body["kind"], body)
        self.finish(asdict(self.served.jobs.submit(request)))


class OneJob(Handler):
    def get(self, job_id: str) -> None:
        self.finish(asdict(self.served.jobs.get(job_id)))

    def delete(self, job_id: str) -> None:
        self.served.jobs.remove(self.served.jobs.get(job_id))
        self.finish({})


class Cancel(Handler):
    def post(self, job_id: str) -> None:
        self.served.jobs.cancel(self.served.jobs.get(job_id))
        self.finish({})


ROUTES: list[Any] = [
    ("/", Page),
    (r"/static/([\w.]+)", Static),
    ("/api/folder", Contents),
    ("/api/forms", Forms),
    ("/api/store", StoreFacts),
    ("/api/neighborhood", Neighborhood),
    ("/api/uploads", Upload),
    ("/api/preview", Preview),
    ("/api/jobs", NewJob),
    (r"/api/jobs/(\w+)", OneJob),
    (r"/api/jobs/(\w+)/cancel", Cancel),
    (r"/api/jobs/(\w+)/(result\.parquet|result\.csv|values\.png|supersteps\.png)", Download),
]
