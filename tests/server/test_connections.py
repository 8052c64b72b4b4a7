"""Clients that connect, and then send or read nothing, must not lock the others out."""

import resource
import socket
import sys
from contextlib import ExitStack

import pytest

import extmem
from support.running_server import serving

pytestmark = pytest.mark.slow
IMPATIENT = [
    *(sys.executable, "-c"),
    "import sys, extmem.cli, extmem.server.connection as connection\n"
    "connection.PATIENCE_SECONDS = 0.5\n"
    "sys.exit(extmem.cli.main())",
]
HEAD = b"GET /api/count?q=a HTTP/1.1\r\nHost: 127.0.0.1\r\n"
HALF_A_BODY = b"POST /api/count HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 99\r\n\r\n{"


@pytest.fixture
def index(tmp_path):
    return extmem.build(tmp_path / "index", extmem.Document("a", "a\0" * 500_000)).path


@pytest.mark.parametrize("sent", [b"", HEAD, HALF_A_BODY], ids=["nothing", "a head", "a body"])
def test_a_crowd_of_silent_clients_makes_way(index, sent):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    with serving(index) as server, ExitStack() as stack:
        for _ in range(1100):
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port))).sendall(sent)
        assert server.ask("count", q="a")["count"] == 500_000


@pytest.mark.parametrize("sent", [b"", HEAD, HEAD + b"\r\nGET /"])
def test_half_a_head_is_timed_out(index, sent):
    with (
        serving(index, command=IMPATIENT) as server,
        socket.create_connection(("127.0.0.1", server.port), timeout=4) as client,
    ):
        client.sendall(sent)
        received = b"".join(iter(lambda: client.recv(1 << 16), b""))
    assert received.count(b"200 OK") == sent.count(b"\r\n\r\n")


def test_a_client_that_reads_nothing_is_dropped(index):
    request = b"GET /api/document?id=0&stop=1000000 HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n"
    with (
        serving(index, command=IMPATIENT) as server,
        socket.create_connection(("127.0.0.1", server.port), timeout=30) as client,
    ):
        assert len(server.fetch(request.split()[1].decode())[1]) > 1_000_000
        with pytest.raises(ConnectionError):
            while True:
                client.sendall(request)
