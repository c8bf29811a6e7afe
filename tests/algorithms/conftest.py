import dask.config
import pytest

from daskgraph.engine.plan.keeping import Keeper


@pytest.fixture
def stopping(monkeypatch):
    """Every round ends in a snapshot, and each of a checkpoint ends the call."""
    take = Keeper.take

    def take_and_stop(self, *given):
        name = take(self, *given)
        if self.folder:
            raise KeyboardInterrupt
        return name

    monkeypatch.setattr(Keeper, "take", take_and_stop)
    with dask.config.set({"daskgraph.snapshot-every": 0}):
        yield
