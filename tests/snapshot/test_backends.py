"""One contract for every backend, and then the ways in which each can fail."""

import os
import pickle
import random
import shutil
import subprocess
import sys
import traceback
from pathlib import Path

import botocore.session
import lmdb
import pytest
import zarr
from moto.server import ThreadedMotoServer

import extmem
from experiments.server import serving
from extmem_storage.backends import link, lmdb_environment
from extmem_storage.errors import without_credentials
from support.oracle import check_every_query, occurrences, patterns_for
from support.terminal import run
from support.texts import cut_up, prose

TEXTS = cut_up(prose(150_000), 40)
PATTERN = TEXTS[7][:12]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(link, "PAUSES", (0, 0))


@pytest.fixture
def local(build):
    return build(TEXTS, page_size=4096, segment_memory=6_000)


@pytest.fixture
def server(tmp_path):
    with serving(tmp_path) as server:
        yield server


@pytest.fixture
def url(server, local):
    return f"{server.url}/{Path(local.path).name}"


@pytest.fixture
def bucket(local):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    options = {
        "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "aws_access_key_id": "dummy-id",
        "aws_secret_access_key": "dummy-secret",
        "region_name": "us-east-1",
    }
    client = botocore.session.Session().create_client("s3", **options)
    client.create_bucket(Bucket="bucket")
    for file in filter(Path.is_file, Path(local.path).rglob("*")):
        key = f"a b/{file.relative_to(local.path)}"
        client.put_object(Bucket="bucket", Key=key, Body=file.read_bytes())
    client.close()
    yield options
    server.stop()


@pytest.fixture(params=["zarr", "lmdb", "http", "s3", "zarr store"])
def index(request, local, tmp_path, monkeypatch):
    monkeypatch.setattr(lmdb_environment, "_RUN_BYTES", 5 * 4096)
    match request.param:
        case "http":
            return extmem.open(request.getfixturevalue("url"))
        case "s3":
            return extmem.open(
                "s3://bucket/a b/", storage_options=request.getfixturevalue("bucket")
            )
        case "zarr store":
            return extmem.open(zarr.storage.LocalStore(local.path, read_only=True))
    return extmem.copy(local.path, tmp_path / "copy", backend=request.param)


def test_the_same_answers_from_the_same_pages(index, local):
    rng = random.Random(0)
    patterns = patterns_for(TEXTS, rng, count=6)
    for pattern in patterns:
        assert index.explain(pattern, "locate") == local.explain(pattern, "locate")
    check_every_query(index, TEXTS, patterns, rng)
    assert not index.refresh()
    assert pickle.loads(pickle.dumps(index)).count(PATTERN) == local.count(PATTERN)


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_a_copy_from_any_backend(index, backend, tmp_path):
    location = index._snapshot.sealed.location
    copy = extmem.copy(
        location.where, tmp_path / "again", backend=backend, storage_options=location.options
    )
    assert copy.info()["backend"] == backend
    assert [copy.extract(number) for number in range(len(TEXTS))] == TEXTS


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("index", ["lmdb", "http"], indirect=True)
def test_a_fork(index):
    expected = index.count("e t")
    if (child := os.fork()) == 0:
        os._exit(index.extract(20) != TEXTS[20] or index.count("e t") != expected)
    assert os.waitpid(child, 0)[1] == 0


class TestLmdb:
    @pytest.fixture
    def data(self, build):
        return Path(build(TEXTS, page_size=4096, backend="lmdb").path, "data.mdb")

    def test_the_index_is_one_ordinary_environment(self, data, tmp_path):
        assert os.listdir(data.parent) == ["data.mdb"]
        (tmp_path / "compacted").mkdir()
        with lmdb.open(str(data.parent), readonly=True, lock=False) as environment:
            with environment.begin() as transaction:
                assert b'"format_version":3' in transaction.get(b"extmem")
            environment.copy(str(tmp_path / "compacted"), compact=True)
        assert extmem.open(tmp_path / "compacted").extract(7) == TEXTS[7]

    def test_pages_are_not_copied(self, data):
        file = extmem.open(data.parent)._snapshot.segments[0].file
        (page,) = file.fetch([3])()
        before = bytes(page)
        with data.open("r+b") as changed:
            changed.seek(data.read_bytes().index(before))
            changed.write(b"changed")
        assert bytes(page) == b"changed" + before[7:]

    def test_backends_replace_each_other(self, data):
        old = extmem.open(data.parent)
        for backend, files in (("zarr", 2), ("lmdb", 1), ("lmdb", 1)):
            new = extmem.build(
                data.parent, extmem.Document("a", backend), backend=backend, overwrite=True
            )
            assert (new.extract("a"), len(os.listdir(data.parent))) == (backend.encode(), files)
        assert old.extract(7) == TEXTS[7]

    def test_another_programs_environment_is_left_alone(self, tmp_path):
        with lmdb.open(str(tmp_path / "theirs")) as theirs, theirs.begin(write=True) as transaction:
            transaction.put(b"key", b"value")
        with pytest.raises(extmem.NotAnIndexError, match="not an extmem index"):
            extmem.build(tmp_path / "theirs", extmem.Document("a", "b"), overwrite=True)
        with pytest.raises(extmem.NotAnIndexError, match="not an extmem index"):
            extmem.Store(tmp_path / "theirs")

    @pytest.mark.parametrize("keep", [0, 100, 4096, 9000, -4096, -1])
    def test_a_truncated_file(self, data, keep):
        data.write_bytes(data.read_bytes()[:keep])
        with pytest.raises(extmem.CorruptIndexError, match="cut short"):
            extmem.open(data.parent)

    @pytest.mark.slow
    def test_damage_is_an_error_or_harmless_for_readers_and_writers(self, data):
        whole, rng, noticed = data.read_bytes(), random.Random(0), 0
        trees = [
            at
            for at in range(0, len(whole), 4096)
            if whole[at + 8 : at + 12] in (b"\0\0\2\0", b"\0\0\10\0")
        ]
        places = [
            at + offset for at in trees for offset in (*range(0, 150, 3), *range(3950, 4096, 3))
        ]
        for at in rng.sample(places, 250) + rng.sample(range(len(whole)), 30):
            data.write_bytes(
                whole[:at] + bytes([whole[at] ^ 1 << rng.randrange(8)]) + whole[at + 1 :]
            )
            try:
                index = extmem.open(data.parent)
                index.verify()
                assert list(index.locate(PATTERN)) == occurrences(TEXTS, PATTERN)
                assert extmem.remove(data.parent, 0).count(PATTERN) == index.count(PATTERN)
            except extmem.ExtmemError:
                noticed += 1
        assert noticed > 40


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_a_read_only_directory(tmp_path, backend):
    with extmem.Store(tmp_path / "index", backend=backend) as store:
        store["sealed"] = b"needle"
        store.seal()
        store["unsealed"] = b"needle"
    paths = [tmp_path / "index", *(tmp_path / "index").rglob("*")]
    for path in paths:
        path.chmod(0o555)
    command = [sys.executable, "-m", "extmem", "count", tmp_path / "index", "needle"]
    if os.geteuid() == 0 and shutil.which("setpriv"):  # root would be let in whatever the mode
        command = ["setpriv", "--bounding-set=-dac_override", *command]
    assert subprocess.run(command, capture_output=True).stdout == b"2\n"
    assert set((tmp_path / "index").rglob("*")) == set(paths[1:])


class TestRemote:
    def test_opening_takes_two_round_trips_and_neighbours_share_a_request(self, server, url, local):
        index = extmem.open(url)
        assert len(server.requests) == 1 + local.info()["segments"]
        server.requests.clear()
        with index.measure() as io:
            index.locate(" ")
        assert len(server.requests) < io.pages / 3

    @pytest.mark.parametrize("fault", [503, "short", "hang up", "stall"])
    def test_a_passing_failure_is_retried_and_a_lasting_one_is_not_for_ever(
        self, server, url, fault
    ):
        index = extmem.open(url, cache=0, storage_options={"timeout": 0.3})
        server.faults = [fault] * 2
        assert index.extract(7, 0, 12) == PATTERN
        server.faults = [fault] * 3
        with pytest.raises(extmem.StorageError, match="in 3 attempts"):
            index.extract(7, 0, 12)

    @pytest.mark.parametrize(
        ("fault", "message"),
        [
            ("no range", "ignores Range"),
            ("wrong range", "ignores Range"),
            (403, "403"),
            (404, "is missing"),
        ],
    )
    def test_a_failure_is_named(self, server, url, fault, message):
        index = extmem.open(url)
        server.faults = [fault] * 99
        with pytest.raises(extmem.ExtmemError, match=message):
            index.count(PATTERN)

    def test_no_index_and_a_truncated_one(self, server, url, local):
        with pytest.raises(extmem.NotAnIndexError, match="manifest is missing"):
            extmem.open(server.url)
        for pages in Path(local.path).rglob("c.0.0"):
            os.truncate(pages, pages.stat().st_size - 1)
        with pytest.raises(extmem.CorruptIndexError, match="bytes instead of"):
            extmem.open(url).count(PATTERN)

    def test_an_index_replaced_under_its_reader(self, url, local):
        index = extmem.open(url)
        extmem.build(local.path, extmem.Document("a", PATTERN * 3), overwrite=True)
        with pytest.raises(extmem.CorruptIndexError, match="was replaced"):
            index.count(PATTERN)
        assert index.refresh()
        assert index.count(PATTERN) == 3

    def test_a_store_is_published_with_its_unsealed_writes(self, server, tmp_path):
        with extmem.Store(tmp_path / "store") as store:
            store["a"] = b"needle"
        assert extmem.open(f"{server.url}/store").count("needle") == 1
        assert extmem.copy(f"{server.url}/store", tmp_path / "copy").extract("a") == b"needle"

    def test_it_cannot_be_written(self, url):
        for write in (extmem.Store, extmem.compact, lambda path: extmem.build(path, [])):
            with pytest.raises(extmem.UsageError, match="read-only"):
                write(url)

    @pytest.mark.parametrize(
        "fault",
        [
            403,
            404,
            "no range",
            *(pytest.param(f, marks=pytest.mark.slow) for f in (500, "hang up")),
        ],
    )
    def test_credentials_are_sent_and_never_shown(self, server, url, fault):
        secret = url.replace("://", "://SECRET:SE%40CRET@") + "?token=SECRET"
        index = extmem.open(secret)
        assert all(path.endswith("?token=SECRET") for path, _ in server.requests)
        server.faults = [fault] * 999
        with pytest.raises(extmem.ExtmemError) as caught:
            index.count(PATTERN)
        shown = [repr(index), index.path, *traceback.format_exception(caught.value)]
        for arguments in (["count", secret, "e t"], ["build", secret, "-"], ["info", "x", secret]):
            shown.append(run(*arguments, status=2).stderr.decode())
        assert "CRET" not in "".join(shown)
        assert all(url in text for text in shown[-3:])

    def test_s3_from_the_command_line(self, bucket, local, monkeypatch):
        monkeypatch.setenv("AWS_ENDPOINT_URL", bucket["endpoint_url"])
        assert int(run("count", "s3://bucket/a b", "e t").stdout) == local.count("e t")
        message = run("count", "s3://bucket/other", "e t", status=2).stderr
        assert b"manifest is missing" in message
        assert b"dummy" not in message


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("http://host:80/a@1/i?user=a@b.c&sig=SE CRET", "http://host:80/a@1/i"),
        ("https://me:SE CR/ET@host/i#SECRET", "https://host/i"),
        ("https://me:SEC?RET@host/i", "https://..."),
        ("zip://i::https://me:SECRET@[::1]:80/a.zip?sig=SECRET", "zip://i::https://[::1]:80/a.zip"),
        ("simplecache::s3://bucket/i?X-Amz-Signature=SECRET", "simplecache::s3://bucket/i"),
        ("a plain/path?", "a plain/path?"),
    ],
)
def test_what_is_shown_of_a_url(url, shown):
    assert without_credentials(url) == shown
