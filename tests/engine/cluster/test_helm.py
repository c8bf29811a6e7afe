"""The chart, through the real helm; its commands, as local processes."""

import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.engine.cluster.kubernetes import CHART, Programs, free_ports, succeeded
from tests.engine.cluster.test_cluster import certificate

pytestmark = pytest.mark.slow
WAYS = ["--values", "--set", "--set-json"]
EVERYTHING = [
    "--set",
    "job.enabled=true,tls.secretName=certs,job.existingClaim=data,envFromSecret=s3",
    "--set-json",
    'job.args=["pagerank","g.zarr"]',
]


@pytest.fixture(scope="module")
def helm(tmp_path_factory):
    return partial(Programs(tmp_path_factory.mktemp("helm"), "helm").run, "helm")


def render(helm, *flags):
    done = succeeded(helm("template", "test", CHART, *flags))
    Path("rendered.yaml").write_text(done.stdout)
    return list(filter(None, yaml.safe_load_all(done.stdout)))


@pytest.mark.parametrize("flags", [[], EVERYTHING], ids=["defaults", "everything"])
def test_lint_and_schemas(helm, flags):
    assert helm("lint", "--strict", CHART, *flags).returncode == 0
    documents = render(helm, *flags)
    subprocess.run(
        [Path(sys.executable).with_name("kubernetes-validate"), "--strict", "rendered.yaml"],
        check=True,
    )
    assert {"Deployment", "StatefulSet", "NetworkPolicy"} <= {
        document["kind"] for document in documents
    }
    for spec in (document["spec"] for document in documents):
        assert spec.get("type", "ClusterIP") == "ClusterIP"
        assert "template" not in spec or spec["template"]["spec"]["securityContext"]["runAsNonRoot"]


@pytest.mark.parametrize(
    "value",
    [
        "worker.replicas=0",
        "worker.cpus=half",
        "wroker.cpus=1",
        "job.enabled=true",
        f"worker.replicas={2**31}",
        f"job.cpus={2**53 + 1}",
        f"worker.tolerations[0].tolerationSeconds={2**53 + 1}",
        "worker.tolerations[0].value=1234567",
        "worker.nodeSelector.pool=1234567",
        "image.tag=1234567",
    ],
)
def test_bad_values_are_refused(helm, value):
    assert helm("template", "test", CHART, "--set", value).returncode != 0


@pytest.mark.parametrize("name", ["1st", "graphs.v2"])
def test_a_name_that_no_service_can_have_is_refused(helm, name):
    done = helm("template", name, CHART)
    assert done.returncode != 0
    assert "must start with a letter and have no dots" in done.stderr


def given(way, values):
    """Flags for these values, whose text reaches Helm as it is. A list is a list of such texts."""
    texts = {}
    for key, value in values.items():
        brackets = "{%s}" if way == "--set" else "[%s]"
        texts[key] = brackets % ",".join(value) if isinstance(value, list) else value
    if way != "--values":
        return [word for key, text in texts.items() for word in (way, f"{key}={text}")]
    flags = []
    for key, text in texts.items():
        Path(f"{key}.yaml").write_text("{}:\n  {}: {}\n".format(*key.split("."), text))
        flags += [way, f"{key}.yaml"]
    return flags


def job_flags(way, arguments):
    return given(way, {"job.enabled": "true", "job.args": ["0", *arguments]})


def job_arguments(helm, way, arguments):
    (job,) = (d for d in render(helm, *job_flags(way, arguments)) if d["kind"] == "Job")
    return job["spec"]["template"]["spec"]["containers"][0]["command"][4:]


@pytest.mark.parametrize("way", WAYS)
def test_numbers_arrive_as_written(helm, way):
    numbers = [0, -1, 999_999, 10**6, 1234567, -1234567, 2**32, 10**15, 2**53 - 1, 1 - 2**53]
    numbers += [0.85, -0.5, 0.001, 1234567.5, 0.1 + 0.2, "0.00001", "1e-9"]
    written = list(map(str, numbers))
    assert job_arguments(helm, way, written) == written


@pytest.mark.parametrize("way", WAYS)
def test_other_spellings_keep_their_value(helm, way):
    written = ["1e-3", "1.0", "1.50", "1e6", "2.5E-12", "5e-324"]
    expected = ["0.001", "1", "1.5", "1000000", "2.5e-12", "5e-324"]
    assert job_arguments(helm, way, written) == (written if way == "--set" else expected)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("number", [2**53, 2**53 + 1, -(2**53) - 1, 2**63 - 1, 2**64 + 1, 10**30])
def test_huge_integers_survive_or_are_refused(helm, way, number):
    written = [str(number)]
    if way != "--set":
        done = helm("template", "test", CHART, *job_flags(way, written))
        assert done.returncode != 0
        assert re.search(r"job\.args\[1\].*quote it", done.stderr)
        written = [f'"{number}"']
    assert job_arguments(helm, way, written) == [str(number)]


@pytest.mark.parametrize("way", WAYS)
def test_large_counts_stay_integers(helm, way):
    keys = ["scheduler.cpus", "worker.cpus", "worker.replicas", "job.cpus"]
    render(helm, *job_flags(way, ["0"]), *given(way, dict.fromkeys(keys, "1234567")))
    text = Path("rendered.yaml").read_text()
    assert "e+06" not in text
    for line in ("replicas: 1234567", "--nthreads=1234567", '- "1234567"', 'cpu: "1234567"'):
        assert line in text


@pytest.mark.parametrize("tls", [False, True])
def test_the_rendered_commands_run(helm, tls, stores):
    certificate("tls")
    ports = "scheduler.port={},scheduler.httpPort={}".format(*free_ports(2))
    ports += ",worker.replicas=2,worker.cpus=1"
    job = f'job.args=["pagerank","{stores[1][0]}","--tol","1e-3","-o","ranks.parquet"]'
    documents = render(
        helm,
        "--set",
        f"job.enabled=true,{ports}" + ",tls.secretName=certs" * tls,
        "--set-json",
        job,
    )
    pods = {d["kind"]: d["spec"]["template"]["spec"] for d in documents if "template" in d["spec"]}

    def start(container, name):
        """Do what Kubernetes would: fill in the pod's name and address, and place the volumes."""
        places = {
            "test-daskgraph-scheduler": "127.0.0.1",
            "/etc/daskgraph/tls": os.path.abspath("tls"),
            "/var/lib/daskgraph": os.path.abspath(name),
            ":8790": f":{free_ports(1)[0]}",
        }

        def local(text):
            return re.sub("|".join(places), lambda match: places[match[0]], text)

        fields = {"status.podIP": "127.0.0.1", "metadata.name": name}
        variables = {
            e["name"]: local(e["value"])
            if "value" in e
            else fields[e["valueFrom"]["fieldRef"]["fieldPath"]]
            for e in container["env"]
        }
        command = [
            re.sub(r"\$\((\w+)\)", lambda match: variables[match[1]], local(word))
            for word in container["command"]
        ]
        os.makedirs(name, exist_ok=True)
        return subprocess.Popen(
            [Path(sys.executable).with_name(command[0]), *command[1:]],
            env={**os.environ, **variables},
        )

    started = [start(pods["Deployment"]["containers"][0], "scheduler")]
    try:
        started += [
            start(pods["StatefulSet"]["containers"][0], f"worker-{number}") for number in range(2)
        ]
        for container in (*pods["Job"]["initContainers"], *pods["Job"]["containers"]):
            started.append(start(container, "job"))
            assert started[-1].wait(120) == 0
        assert pd.read_parquet("ranks.parquet").value.to_numpy() == pytest.approx(
            stores[1][1]["pagerank"]
        )
    finally:
        for process in reversed(started):
            process.kill()
            process.wait()
