import pytest

from support.running_server import make_indexes, serving


@pytest.fixture(scope="module")
def indexes(tmp_path_factory):
    return make_indexes(tmp_path_factory.mktemp("served"))


@pytest.fixture(scope="module")
def server(indexes):
    with serving(*(index.path for index in indexes)) as server:
        yield server
