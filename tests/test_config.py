"""Settings that come from the machine."""

from distributed.system import MEMORY_LIMIT

from daskgraph.config import machine_memory


def test_the_machines_memory_is_what_dask_goes_by():
    assert machine_memory() == MEMORY_LIMIT
