"""An HTTP server with Range, on loopback, that can be slow or misbehave."""

import re
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit


class Server(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, root: Path, delay: float) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.root, self.delay = root, delay
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests: list[tuple[str, str | None]] = []  # each one's path and range
        self.faults: list[str | int] = []  # for the next ranges: a status, or a fault's name
        self.headers: list[dict[str, str]] = []  # each request's, with names in lower case
        self.answer: Callable[[str], tuple[Any, ...] | None] = lambda path: None
        """It may give a status, headers and perhaps a body, to send in place of a path's file."""

    def handle_error(self, *_: object) -> None:
        """A client that hangs up is no news."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True
    server: Server

    def do_GET(self) -> None:
        server, wanted = self.server, self.headers["Range"]
        server.requests.append((self.path, wanted))
        server.headers.append({name.lower(): value for name, value in self.headers.items()})
        if answer := server.answer(self.path):
            self._reply(answer[0], b"".join(answer[2:]), answer[1])
            return
        fault = server.faults.pop(0) if server.faults and wanted else None
        time.sleep(0.5 if fault == "stall" else server.delay)
        path = server.root / urlsplit(self.path).path.lstrip("/")
        if isinstance(fault, int) or ".." in path.parts or not path.is_file():
            self._reply(fault if isinstance(fault, int) else 404, b"")
            return
        bounds, size = re.fullmatch(r"bytes=(\d+)-(\d+)", wanted or ""), path.stat().st_size
        if bounds is None or fault == "no range":
            self._reply(200, path.read_bytes())
            return
        start, length = int(bounds[1]), int(bounds[2]) + 1 - int(bounds[1])
        start *= fault != "wrong range"
        with path.open("rb") as file:
            file.seek(start)
            body = file.read(length - (fault == "short"))
        described = f"bytes {start}-{start + len(body) - 1}/{size}"
        self._reply(206 if body else 416, body, {"Content-Range": described}, fault == "hang up")

    def _reply(
        self, status: int, body: bytes, headers: dict[str, str] | None = None, hang_up: bool = False
    ) -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[:10] if hang_up else body)
        self.close_connection = hang_up

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def serving(root: Path, delay: float = 0, tls: ssl.SSLContext | None = None) -> Iterator[Server]:
    with Server(root, delay) as server:
        if tls is not None:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
            server.url = server.url.replace("http", "https")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()
