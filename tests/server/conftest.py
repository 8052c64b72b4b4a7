import pytest

from support.browsers import opened
from support.running_server import make_indexes, serving


@pytest.fixture(scope="module")
def indexes(tmp_path_factory):
    return make_indexes(tmp_path_factory.mktemp("served"))


@pytest.fixture(scope="module")
def server(indexes):
    with serving(*(index.path for index in indexes)) as server:
        yield server


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    with opened("chromium", tmp_path_factory.mktemp("downloads")) as browser:
        yield browser


@pytest.fixture(scope="session")
def firefox(tmp_path_factory):
    with opened("firefox", tmp_path_factory.mktemp("downloads")) as browser:
        yield browser
