"""A server whose index lies on a web server or in a bucket, both on loopback."""

from contextlib import contextmanager

import boto3
import pytest
from moto.server import ThreadedMotoServer

import extmem
from experiments import server as web
from support.running_server import serving
from support.terminal import COMMAND
from support.texts import prose

# The command, but it gives up on its storage at once, and looks for an update each time.
IMPATIENT = [
    COMMAND[0],
    "-c",
    "from extmem import cli; from extmem.server import shelf;"
    "from extmem_storage.backends import link;"
    "link.PAUSES, shelf._REMOTE_SECONDS = (0, 0), 0; raise SystemExit(cli.main())",
]


class OnTheWeb:
    def __init__(self, server):
        self._server, self.url = server, f"{server.url}/index"

    def publish(self):
        """The server reads the directory itself."""

    @contextmanager
    def outage(self):
        self._server.answer = lambda path: (502, {})
        yield
        self._server.answer = lambda path: None


class InABucket:
    url = "s3://bucket/index"

    def __init__(self, path):
        self._path, self._port = path, 0
        self._start()

    def publish(self):
        """The manifest goes last, as the manual says."""
        files = [file for file in self._path.rglob("*") if file.is_file()]
        for file in sorted(files, key=lambda file: file == self._path / "zarr.json"):
            key = f"index/{file.relative_to(self._path)}"
            self._client.put_object(Bucket="bucket", Key=key, Body=file.read_bytes())

    @contextmanager
    def outage(self):
        self.stop()
        yield
        self._start()

    def stop(self):
        self._client.close()
        self._mock.stop()
        self._mock._server.server_close()

    def _start(self):
        self._mock = ThreadedMotoServer("127.0.0.1", self._port, verbose=False)
        self._mock.start()
        self._port = self._mock.get_host_and_port()[1]
        self.endpoint = f"http://127.0.0.1:{self._port}"
        self._client = boto3.client("s3", endpoint_url=self.endpoint, region_name="us-east-1")
        self._client.create_bucket(Bucket="bucket")


@pytest.fixture(params=["http", pytest.param("s3", marks=pytest.mark.slow)])
def storage(request, tmp_path, monkeypatch):
    documents = [
        extmem.Document(str(n), prose(9000, n) + b" needle", {"n": n % 2}) for n in range(9)
    ]
    extmem.build(tmp_path / "index", documents, page_size=4096)
    if request.param == "http":
        with web.serving(tmp_path) as server:
            yield OnTheWeb(server)
        return
    bucket = InABucket(tmp_path / "index")
    monkeypatch.setenv("AWS_ENDPOINT_URL", bucket.endpoint)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    try:
        bucket.publish()
        yield bucket
    finally:
        bucket.stop()


def test_it_serves_through_an_update_and_an_outage(storage, tmp_path):
    def groups():
        return {
            own["value"]: own["count"] for own in server.ask("count", q="needle", by="n")["groups"]
        }

    with serving(storage.url, "--cache", 0, command=IMPATIENT) as server:
        before = server.ask("info")["state"]
        assert groups() == {0: 5, 1: 4}
        extmem.add(tmp_path / "index", extmem.Document("0", "a needle, a needle", {"n": 2}))
        storage.publish()
        assert groups() == {0: 4, 1: 4, 2: 2} and server.ask("info")["state"] != before
        with storage.outage():
            assert "cannot be read" in server.ask("count", q="needle", status=503)
            assert server.fetch("/")[0] == 200
        assert groups() == {0: 4, 1: 4, 2: 2}
        assert server.ask("document", name="0")["text"] == "a needle, a needle"
