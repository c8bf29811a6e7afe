"""Releases of the chart, on a real API server whose controllers create the pods."""

from pathlib import Path

import psutil
import pytest

from tests.engine.cluster.kubernetes import CHART, Namespace, control_plane, succeeded
from tests.helpers import wait_until

pytestmark = pytest.mark.slow
KINDS = "deployments,replicasets,statefulsets,jobs,pods,services,networkpolicies,secrets"
JOB = ["--set", "job.enabled=true,job.args={bfs,g.zarr}"]


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    with control_plane(tmp_path_factory.mktemp("kubernetes")) as plane:
        yield plane


@pytest.fixture
def namespace(plane):
    return Namespace(plane[0])


def pods(namespace, image, **counts):
    """Wait for just so many pods of each component, with this image. Gives one of each."""
    wanted = sorted((name, image) for name, count in counts.items() for _ in range(count))

    def arrived():
        found = [
            (pod["metadata"]["labels"]["app.kubernetes.io/component"], pod["spec"])
            for pod in namespace.get("pods").values()
        ]
        images = sorted((name, spec["containers"][0]["image"]) for name, spec in found)
        return images == wanted and dict(found)

    try:
        return wait_until(arrived, 30)
    except AssertionError:
        pytest.fail(namespace.kubectl("get", "pods,events").stdout)


def command(pod):
    return pod["containers"][0]["command"]


def sizes(namespace):
    return [
        claim["spec"]["resources"]["requests"]["storage"]
        for claim in namespace.get("persistentvolumeclaims").values()
    ]


def test_install_upgrade_roll_back_and_uninstall(namespace):
    def noticed():
        (workers,) = namespace.get("statefulsets").values()
        return workers["status"].get("observedGeneration") == workers["metadata"]["generation"]

    def change(*arguments):
        assert "PodSecurity" not in succeeded(namespace.helm(*arguments)).stderr
        if arguments[0] != "install":  # a StatefulSet replaces a pod only once the last is ready
            wait_until(noticed)
            workers = "app.kubernetes.io/component=worker"
            succeeded(namespace.kubectl("delete", "pods", "--selector", workers, "--wait=false"))

    change("install", "graphs", CHART, "--set", "image.tag=one", *JOB)
    first = pods(namespace, "daskgraph:one", scheduler=1, worker=3, job=1)
    assert command(first["job"])[3:] == ["bfs", "g.zarr"]

    Path("values.yaml").write_text("""
        image: {tag: two, pullPolicy: Always}
        scheduler: {port: 9786, httpPort: 9787, cpus: 2, memory: 3G}
        worker:
          replicas: 2
          cpus: 8
          memory: 1Ti
          nodeSelector: {disk: ssd}
          tolerations:
            - {key: spot, operator: Exists, effect: NoExecute, tolerationSeconds: 1234567}
        job: {enabled: true, args: [bfs, g.zarr, --source, 1234567], cpus: 2, existingClaim: data}
        tls: {secretName: certs}
        envFromSecret: s3
        networkPolicy: {enabled: false}
    """)
    change("upgrade", "graphs", CHART, "--values", "values.yaml")
    second = pods(namespace, "daskgraph:two", scheduler=1, worker=2, job=1)
    address = "tls://graphs-daskgraph-scheduler:9786"
    assert command(second["job"])[2:] == [
        f"--scheduler={address}",
        "bfs",
        "g.zarr",
        "--source",
        "1234567",
    ]
    assert address in command(second["worker"])
    assert second["worker"]["tolerations"][0]["tolerationSeconds"] == 1234567
    service = namespace.get("services")["graphs-daskgraph-scheduler"]
    assert [port["port"] for port in service["spec"]["ports"]] == [9786]
    assert list(namespace.get("jobs,networkpolicies")) == ["graphs-daskgraph-job-2"]

    change("rollback", "graphs", "1")
    third = pods(namespace, "daskgraph:one", scheduler=1, worker=3, job=1)
    assert [command(third[name]) for name in first] == [command(pod) for pod in first.values()]
    assert "nodeSelector" not in third["worker"]

    succeeded(namespace.helm("uninstall", "graphs"))
    wait_until(lambda: not namespace.get(KINDS), 30)
    assert sizes(namespace) == ["100Gi"] * 3


def test_a_pod_that_is_not_restricted_is_refused(namespace):
    """The same pod as the chart's, less one setting."""
    succeeded(namespace.helm("install", "graphs", CHART, "--set", "image.tag=one"))
    spec = pods(namespace, "daskgraph:one", scheduler=1, worker=3)["scheduler"]
    succeeded(namespace.create("Pod", {"name": "same"}, spec=spec))
    del spec["securityContext"]["seccompProfile"]
    done = namespace.create("Pod", {"name": "looser"}, spec=spec)
    assert done.returncode != 0
    assert 'violates PodSecurity "restricted' in done.stderr


def test_new_volumes_are_refused_before_anything_changes(namespace):
    def upgrade(values):
        return namespace.helm("upgrade", "graphs", CHART, "--reuse-values", "--set", values)

    values = "image.tag=one,worker.replicas=1,worker.storage=1024Mi,worker.storageClass=ssd"
    succeeded(namespace.helm("install", "graphs", CHART, "--set", values, *JOB))
    succeeded(upgrade("worker.replicas=2"))  # the server holds that size as 1Gi
    for value in ("storage=2Gi", "storage=1G", "storageClass=other", "storageClass="):
        done = upgrade(f"image.tag=two,worker.{value}")
        assert done.returncode != 0
        assert list(namespace.get("jobs")) == ["graphs-daskgraph-job-2"]
        assert "worker.storage and worker.storageClass cannot change" in done.stderr
    pods(namespace, "daskgraph:one", scheduler=1, worker=2, job=1)

    for advice in done.stderr.split("`")[1].split("&&"):
        succeeded(namespace.programs.run(*advice.split()))
    succeeded(upgrade("image.tag=two,worker.storage=2Gi"))
    pods(namespace, "daskgraph:two", scheduler=1, worker=2, job=1)
    assert sizes(namespace) == ["2Gi"] * 2


def test_a_reused_integer_is_not_rounded(namespace):
    """``--set`` keeps 64 bits, but Helm reads a release's stored values back as floats."""
    values = f"image.tag=one,job.enabled=true,job.args={{bfs,g.zarr,--source,{2**53 + 1}}}"
    succeeded(namespace.helm("install", "graphs", CHART, "--set", values))
    job = pods(namespace, "daskgraph:one", scheduler=1, worker=3, job=1)["job"]
    assert command(job)[-1] == str(2**53 + 1)
    done = namespace.helm("upgrade", "graphs", CHART, "--reuse-values")
    assert done.returncode != 0
    assert "job.args[3]" in done.stderr


def test_the_longest_release_name(namespace):
    succeeded(namespace.helm("install", "x" * 53, CHART, "--set", "image.tag=one", *JOB))
    assert pods(namespace, "daskgraph:one", scheduler=1, worker=3, job=1)


def test_the_servers_keep_to_loopback(plane):
    sockets = [
        connection
        for process in plane[1].values()
        for connection in psutil.Process(process.pid).net_connections()
    ]
    assert sum(connection.status == psutil.CONN_LISTEN for connection in sockets) == 3
    ends = {end.ip for connection in sockets for end in (connection.laddr, connection.raddr) if end}
    assert ends == {"127.0.0.1"}
