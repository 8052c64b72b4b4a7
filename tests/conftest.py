import itertools
import os
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import extmem
from extmem import cli, options
from extmem_storage import disk

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """No test may find real credentials, a metadata service or a proxy."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "HF_"))]:
        monkeypatch.delenv(name)
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "dummy")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "HF_TOKEN_PATH", "NETRC"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Index a list of texts, named by their numbers.

    Pages may be as small as 256 bytes, so that a small text crosses many page edges, and
    `segment_memory` makes segments smaller than any real budget would.
    """
    monkeypatch.setattr("extmem.options.table.SMALLEST_PAGE", 256)
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)
    numbers = itertools.count()

    def build(texts, *, segment_memory=None, cache="64MiB", **keywords):
        path = tmp_path / f"{next(numbers)}.idx"
        documents = [extmem.Document(str(number), text) for number, text in enumerate(texts)]
        with monkeypatch.context() as patch:
            if segment_memory:
                patch.setattr(options.BuildOptions, "segment_memory", segment_memory)
            extmem.build(path, documents, **keywords).close()
        return extmem.open(path, cache=cache)

    return build


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory, so that documents have short names."""
    (directory := tmp_path / "here").mkdir()
    monkeypatch.chdir(directory)
    return directory


@pytest.fixture
def command(capfdbinary):
    """Like `terminal.run`, but in this process, which saves an interpreter's start."""

    def command(*arguments, status=0):
        returned, printed = cli.main(list(map(str, arguments))), capfdbinary.readouterr()
        assert returned == status, printed.err
        return SimpleNamespace(stdout=printed.out, stderr=printed.err)

    return command
