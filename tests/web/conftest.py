import pytest

from tests.web.serving import serving


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """It serves a folder that has a parent of its own, for what must stay outside."""
    with serving(tmp_path_factory.mktemp("outside") / "graphs", "--max-upload", "2MB") as server:
        yield server
