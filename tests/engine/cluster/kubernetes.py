"""Helm, from PATH."""

import shutil
import socket
import subprocess
from contextlib import ExitStack

import pytest

from tests.helpers import ROOT

CHART = ROOT / "helm" / "daskgraph"


def free_ports(count):
    with ExitStack() as stack:
        listeners = [stack.enter_context(socket.socket()) for _ in range(count)]
        for listener in listeners:
            listener.bind(("127.0.0.1", 0))
        return [listener.getsockname()[1] for listener in listeners]


class Programs:
    """Programs from PATH. They get none of the user's environment, so none of their clusters."""

    def __init__(self, folder, *names):
        self.paths = {name: shutil.which(name) for name in names}
        if missing := [name for name, path in self.paths.items() if not path]:
            pytest.skip(f"needs {', '.join(missing)} on PATH; conda-forge has them, see .ci/run")
        self.folder = folder
        self.environment = {"HOME": str(folder), "KUBECONFIG": str(folder / "kubeconfig")}

    def run(self, name, *arguments, input=None):
        return subprocess.run(
            [self.paths[name], *arguments],
            input=input,
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=120,
        )


def succeeded(done):
    assert done.returncode == 0, done.stderr
    return done
