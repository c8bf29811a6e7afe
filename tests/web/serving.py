"""A real `daskgraph serve` in a process of its own, and a plain HTTP client of it."""

import http.client
import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qs, urlencode, urlsplit

from tests.helpers import wait_until


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes

    def json(self):
        return json.loads(self.body)


class Server:
    def __init__(self, process, folder):
        self.process, self.folder = process, Path(folder).absolute()
        self.address = process.stdout.readline().strip()
        parts = urlsplit(self.address)
        self.port, (self.token,) = parts.port, parse_qs(parts.query)["token"]

    def raw(self, method, path, body=None, headers=()):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, body, dict(headers))
            response = connection.getresponse()
            return Answer(response.status, dict(response.getheaders()), response.read())
        finally:
            connection.close()

    def ask(self, method, path, body=None, **query):
        body = json.dumps(body) if isinstance(body, dict) else body
        return self.raw(method, f"/api/{path}?{urlencode({**query, 'token': self.token})}", body)

    def get(self, path, **query):
        answer = self.ask("GET", path, **query)
        assert answer.status == 200, answer.body
        return answer.json()

    def upload(self, name, text):
        return self.ask("PUT", "uploads", text.encode(), name=name).json()["file"]

    def start(self, kind, **request):
        answer = self.ask("POST", "jobs", {"kind": kind, **request})
        assert answer.status == 200, answer.body
        return answer.json()["id"]

    def until(self, job, condition):
        return wait_until(lambda: condition(found := self.get(f"jobs/{job}")) and found, 120)

    def end_of(self, job):
        return self.until(job, lambda found: found["state"] not in ("waiting", "running"))

    def do(self, kind, **request):
        job = self.end_of(self.start(kind, **request))
        assert job["state"] == "done", job
        return job


@contextmanager
def serving(folder, *flags, program=(sys.executable, "-m", "daskgraph"), **options):
    command = [*program, "serve", folder, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield Server(process, folder)
        finally:
            process.terminate()
