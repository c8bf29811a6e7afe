import gc
import os
import threading
from unittest import mock

import dask.config
import pytest

from tests.helpers import local_cluster
from tests.s3 import Bucket
from tests.stores import storage_of_kind

# Idle workers would otherwise sample their own stacks and clocks a hundred times a second.
os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
os.environ["DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL"] = "500ms"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # in each new process, its threads spin for a while
dask.config.refresh()


def pytest_collection_finish():
    """Else the garbage collector would go through all modules and tests again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def own_cache_folder(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["DASK_TEMPORARY_DIRECTORY"] = folder = str(tmp_path_factory.mktemp("dask"))
    dask.config.set({"temporary-directory": folder})  # where workers keep their copies


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """Only a power cut could tell. Processes that the tests start still wait."""
    with mock.patch.object(os, "fsync", os.fstat):
        yield


@pytest.fixture(scope="session", autouse=True)
def no_cloud():
    """Before any worker starts, since they too use S3."""
    os.environ.update(AWS_EC2_METADATA_DISABLED="true", AWS_DEFAULT_REGION="us-east-1")


@pytest.fixture(scope="session")
def s3_server():
    """S3 checks the condition of a PUT and writes in one step. Moto needs a lock to do so."""
    from moto.s3.responses import S3Response
    from moto.server import ThreadedMotoServer

    put, lock = S3Response.put_object, threading.Lock()

    def put_atomically(response):
        with lock:
            return put(response)

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    with mock.patch.object(S3Response, "put_object", put_atomically):
        server.start()
        yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        server.stop()


@pytest.fixture
def bucket(s3_server):
    return Bucket(s3_server)


@pytest.fixture
def storage(request, monkeypatch):
    """A test names the kinds that it wants, with ``tests.stores.on``."""
    return storage_of_kind(request.param, request, monkeypatch)


@pytest.fixture(autouse=True)
def own_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def small_parts():
    """Makes a small graph take the paths of a large one: many blocks, buckets and tasks."""
    settings = {
        "build.block-pages": 2,
        "build.sort-entries": 700,
        "engine.task-edges": 50,
        "engine.fuse-edges": 60,
    }
    with dask.config.set({f"daskgraph.{key}": value for key, value in settings.items()}):
        yield


@pytest.fixture(scope="session")
def two_workers():
    with local_cluster(2) as client:
        yield client


@pytest.fixture
def client(two_workers):
    """Left to itself, it would give every graph of a test to one worker."""
    with dask.config.set({"daskgraph.cluster.spread": True}):
        yield two_workers


@pytest.fixture(scope="module")
def three_workers():
    with local_cluster(3, threads_per_worker=2) as client:
        yield client


@pytest.fixture
def crowd(three_workers):
    with dask.config.set({"daskgraph.cluster.spread": True}):
        yield three_workers
