"""Helm, and a Kubernetes control plane on loopback. It has no node, so pods stay pending."""

import json
import secrets
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.engine.cluster.test_cluster import certificate
from tests.helpers import ROOT, wait_until

CHART = ROOT / "helm" / "daskgraph"
CONTROLLERS = "deployment,replicaset,statefulset,job,garbagecollector,serviceaccount,pvc-protection"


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

    @contextmanager
    def serve(self, name, flags):
        with open(self.folder / f"{name}.log", "w") as log:
            process = subprocess.Popen(
                [self.paths[name], *(f"--{flag}={value}" for flag, value in flags.items())],
                env=self.environment,
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
        try:
            yield process
        finally:
            process.kill()
            process.wait()


def succeeded(done):
    assert done.returncode == 0, done.stderr
    return done


@contextmanager
def control_plane(folder):
    """Yields the programs, and the servers' processes by name."""
    programs = Programs(
        folder, "helm", "kubectl", "etcd", "kube-apiserver", "kube-controller-manager"
    )
    ports = free_ports(3)
    clients, peers = (f"http://127.0.0.1:{port}" for port in ports[:2])
    certificate(folder / "accounts")
    (folder / "tokens.csv").write_text(f"{(token := secrets.token_hex())},a,a,system:masters\n")
    server = {
        "server": f"https://127.0.0.1:{ports[2]}",
        "certificate-authority": str(folder / "certs" / "apiserver.crt"),
    }
    kubeconfig = {
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{"name": "test", "cluster": server}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    (path := Path(programs.environment["KUBECONFIG"])).touch(0o600)
    path.write_text(json.dumps(kubeconfig))
    servers = {}

    def check_servers():
        for name, process in servers.items():
            assert process.poll() is None, (folder / f"{name}.log").read_text()[-3000:]

    def answers(*arguments):
        check_servers()
        return programs.run("kubectl", "get", *arguments).returncode == 0

    with ExitStack() as stack:

        def start(name, flags):
            servers[name] = stack.enter_context(programs.serve(name, flags))

        start(
            "etcd",
            {
                "data-dir": "etcd",
                "listen-client-urls": clients,  # metrics are served here too
                "advertise-client-urls": clients,
                "listen-peer-urls": peers,
                "initial-advertise-peer-urls": peers,
                "initial-cluster": f"default={peers}",
            },
        )
        start(
            "kube-apiserver",
            {
                "etcd-servers": clients,
                "bind-address": "127.0.0.1",
                "advertise-address": "127.0.0.1",
                "endpoint-reconciler-type": "none",  # the others refuse to advertise loopback
                "secure-port": ports[2],
                "cert-dir": "certs",
                "token-auth-file": "tokens.csv",
                "anonymous-auth": "false",
                "authorization-mode": "RBAC",
                "service-account-issuer": server["server"],
                "service-account-key-file": "accounts/tls.key",
                "service-account-signing-key-file": "accounts/tls.key",
                "service-cluster-ip-range": "10.0.0.0/24",  # only written into Services
            },
        )
        wait_until(lambda: answers("--raw", "/readyz"))
        start(
            "kube-controller-manager",
            {
                "kubeconfig": path,
                "controllers": CONTROLLERS,
                "secure-port": 0,  # it listens nowhere
                "leader-elect": "false",
            },
        )
        wait_until(lambda: answers("serviceaccount", "default"))
        yield programs, servers
        check_servers()


class Namespace:
    """A new namespace that enforces the ``restricted`` Pod Security level."""

    def __init__(self, programs):
        self.programs, self.name = programs, f"test-{secrets.token_hex(4)}"
        labels = {
            f"pod-security.kubernetes.io/{mode}": "restricted" for mode in ("enforce", "warn")
        }
        succeeded(self.create("Namespace", {"name": self.name, "labels": labels}))
        wait_until(lambda: self.get("serviceaccounts"))  # no pod is admitted before it has one

    def helm(self, *arguments):
        return self.programs.run("helm", "--namespace", self.name, *arguments)

    def kubectl(self, *arguments, input=None):
        return self.programs.run("kubectl", "--namespace", self.name, *arguments, input=input)

    def create(self, kind, metadata, **fields):
        document = {"apiVersion": "v1", "kind": kind, "metadata": metadata, **fields}
        return self.kubectl("create", "--filename", "-", input=json.dumps(document))

    def get(self, kinds):
        """The objects of these kinds, by name."""
        found = json.loads(succeeded(self.kubectl("get", kinds, "--output", "json")).stdout)
        return {item["metadata"]["name"]: item for item in found["items"]}
