"""What the server refuses, and that no query can hold it."""

import json
import os
import shutil
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import extmem
from support.processes import linux_only
from support.running_server import serving
from support.terminal import run

pytestmark = pytest.mark.xdist_group("guards")

# In this server a grep goes on until it is stopped, and a lane holds two requests.
ENDLESS = """
import sys, time
from extmem import cli
from extmem import Index
from extmem.server.settings import LIMITS
def grep(self, *_, **__):
    while True:
        self.count("a"), time.sleep(0.005)
Index.grep = grep
LIMITS.update(running=1, waiting=1)
sys.exit(cli.main())
"""


def eventually(holds):
    deadline = time.monotonic() + 30
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_foreign_host_or_site_is_refused(server):
    for host in (
        "evil.example",
        "127.0.0.1.evil.example",
        "localhost@evil.example",
        "192.0.2.1",
        "",
    ):
        assert [server.fetch(target, Host=host)[0] for target in ("/", "/api/info")] == [400, 400]
    for host in ("localhost", "LOCALHOST:1", "[::1]:8000"):
        assert server.fetch("/api/info", Host=host)[0] == 200
    assert server.fetch("/api/info", **{"Sec-Fetch-Site": "cross-site"})[0] == 403


def test_every_reply_has_the_policy_and_no_path_leads_to_a_file(server):
    targets = {
        "/": 200,
        "/page/main.js": 200,
        "/openapi.json": 200,
        "/docs": 404,
        "/api/count": 422,
    }
    for target, status in (targets | {"/page/../app.py": 404, "/page/%2e%2e/app.py": 404}).items():
        found, _, headers = server.fetch(target)
        assert found == status
        assert headers["content-security-policy"].startswith(
            "default-src 'none'; script-src 'self';"
        )


def test_sizes_have_limits(server):
    assert "at most 4096" in server.ask("count", q="a" * 4097, status=422)
    assert "limit" in server.ask("snippets", q="a", limit=1001, status=422)
    assert "10000" in server.ask("counts", {"patterns": ["a"] * 10_001}, status=422)
    assert "250,000" in server.ask("overlap", {"text": "a" * 250_001}, status=422)
    assert "address is over" in server.ask("count", q="a" * 40_000, status=414)
    assert server.fetch("/api/count?q=" + "a" * 9_000_000)[0] == 400
    assert server.fetch("/api/overlap", "", **{"Content-Length": str(5 << 20)})[0] == 413
    assert server.fetch("/api/overlap", "[" * 100_000)[0] == 400


def test_an_option_that_would_have_no_effect_is_refused(server):
    assert "ignorecase" in server.ask("count", q="a", ignorecase=1, status=422)
    assert "one value" in server.ask("count", q=["a", "b"], status=422)
    assert "paths" in server.ask("grep", q="a", paths="/", status=422)
    assert "without sample" in server.ask("snippets", q="a", seed=1, status=422)
    assert "no meaning" in server.ask("explain", q="a", limit=1, status=422)


def test_a_token_and_a_budget_of_pages(indexes, tmp_path):
    (tmp_path / "token").write_text("s3cret\r\n", "utf-16")
    flags = (
        "--token-file",
        tmp_path / "token",
        "--max-pages",
        1,
        "--allow-host",
        "Search.example:8080",
    )
    with serving(indexes[0].path, *flags) as server:
        for wrong in ("", "Bearer s3cre", "Basic s3cret", "Bearer é"):
            assert server.fetch("/api/info", Authorization=wrong)[0] == 401
        right = {"Authorization": "Bearer s3cret", "Host": "search.example"}
        assert (server.fetch("/")[0], server.fetch("/api/info", **right)[0]) == (200, 200)
        status, reply, _ = server.fetch("/api/grep?q=.&total=true", **right)
        assert status == 422 and b"budget of 1 pages" in reply


@pytest.mark.slow
def test_what_it_will_not_start_with(server, indexes, tmp_path):
    (tmp_path / "empty").touch()
    for cause, flags in {
        b"or --public": ["--host", "0.0.0.0"],
        b"no URL": ["--allow-host", "http://search.example"],
        b"not empty": ["--token-file", tmp_path / "empty"],
        b"another --port": ["--port", server.port, "--workers", 2],
        b"absent": [tmp_path / "absent"],
    }.items():
        assert cause in run("serve", indexes[0].path, *flags, status=2, timeout=60).stderr


def test_a_lost_index_names_no_path(tmp_path):
    path = extmem.build(tmp_path / "secret place", extmem.Document("a", "one")).path
    with serving(path) as server:
        assert server.ask("count", q="one")["count"] == 1
        shutil.rmtree(path)
        assert "cannot be read" in server.ask("count", q="one", status=503)


def test_long_queries_fill_only_their_lane_and_stop_when_their_clients_leave(indexes):
    with serving(
        indexes[0].path, "--max-seconds", 600, command=[sys.executable, "-c", ENDLESS]
    ) as server:
        server.ask("info")
        with ExitStack() as clients:
            for _ in range(2):
                clients.enter_context(server.connect()).request("GET", "/api/grep?q=a")
            assert server.ask("count", q="needle")["count"] == 25
            assert "busy" in server.ask("search", all="needle", status=503)
        eventually(lambda: server.fetch("/api/search?all=needle")[0] == 200)


def test_a_query_has_a_budget_of_time(indexes):
    with serving(
        indexes[0].path, "--max-seconds", 0.1, command=[sys.executable, "-c", ENDLESS]
    ) as server:
        assert "budget of 0.1 s" in server.ask("grep", q="a", status=422)


def test_stopping_ends_the_queries_under_way(indexes, capfd):
    command = [sys.executable, "-c", ENDLESS]
    with serving(indexes[0].path, "--max-seconds", 600, command=command) as server:
        with server.connect() as client:
            client.request("GET", "/api/grep?q=a")
            server.ask("info")
            server.process.terminate()
            assert client.getresponse().status == 503
        assert server.process.wait(30) == 0
    assert capfd.readouterr().err == ""


def test_one_line_with_a_million_matches(tmp_path):
    index = extmem.build(tmp_path / "i", extmem.Document("a", "a" * 1_000_000))
    with pytest.raises(extmem.BudgetExceededError), index.budget(seconds=0.3):
        list(index.grep("a*b|a"))  # each match takes a look at the rest of the line
    with serving(index.path) as server:
        assert server.ask("grep", q="a*b|a")["lines"][0]["spans"] == [[0, 1]]
        assert "1,000,000 hits" in server.ask("search", all=["a", "aa"], within=1, status=422)


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_workers_are_replaced_and_end_with_the_server(indexes, ending):
    def workers():
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return {int(n) for n in children if b"spawn_main" in command_of(n)}

    def command_of(number):
        try:
            return Path(f"/proc/{number}/cmdline").read_bytes()
        except OSError:
            return b""

    with serving(indexes[0].path, "--workers", 2) as server:
        pid = server.process.pid
        assert {server.ask("count", q="needle")["count"] for _ in range(20)} == {25}
        time.sleep(5)  # one that dies sooner is taken to have failed to start
        os.kill(victim := min(workers()), signal.SIGKILL)
        eventually(lambda: len(workers() - {victim}) == 2)
        assert {json.loads(server.fetch("/api/count?q=needle")[1])["count"] for _ in range(20)} == {
            25
        }
        last = workers()
        server.process.send_signal(ending)
        assert server.process.wait(30) == (0 if ending == signal.SIGTERM else -ending)
        eventually(lambda: not any(map(command_of, last)))
