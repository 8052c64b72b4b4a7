"""The real server, on loopback, and a corpus that would harm a careless page."""

import http.client
import json
import subprocess
from contextlib import closing, contextmanager
from urllib.parse import urlencode, urlsplit

import extmem
from support.terminal import COMMAND
from support.texts import prose

MARKUP = "<script>document.title='pwned'</script><img src=x onerror=alert(1)>"
QUOTATION = "It was the best of times, it was the worst of times, it was the age of wisdom"


def make_indexes(directory):
    documents = [
        extmem.Document(
            f"doc {n}",
            prose(3000, n) + b" needle %d" % n,
            {"meta": {"lang": "en" if n % 3 else "de"}},
        )
        for n in range(24)
    ]
    hostile = MARKUP.encode() + b" caf\xe9 \xff\x1b[2J\xe2\x80\xae \xc3\xa9\xf0\x9f\x98\x80 needle"
    documents += [
        extmem.Document(MARKUP, hostile, {"meta": {"lang": MARKUP}}),
        extmem.Document(
            "long", prose(200_000) + QUOTATION.encode() + "é".encode() * 9000 + prose(99_000)
        ),
        extmem.Document("genome", "TTTTACGGATCAGTttaaactgatccgtaaGAATTCGAATTC"),
    ]
    paths = directory / "secret place" / "corpus.idx", directory / "words.idx"
    paths[0].parent.mkdir()
    return [
        extmem.build(p, documents, kind=k) for p, k in zip(paths, ("lz78", "words"), strict=True)
    ]


class Server:
    def __init__(self, process):
        self.process, self.url = process, json.loads(process.stdout.readline())["url"]
        self.port = urlsplit(self.url).port

    def connect(self):
        return closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60))

    def fetch(self, target, body=None, **headers):
        with self.connect() as connection:
            headers = {"Content-Type": "application/json", **headers}
            connection.request("GET" if body is None else "POST", target, body, headers)
            response = connection.getresponse()
            return response.status, response.read(), response.headers

    def ask(self, route, body=None, status=200, **query):
        target = f"/api/{route}?{urlencode(query, doseq=True)}"
        found, reply, _ = self.fetch(target, body and json.dumps(body))
        assert found == status, reply
        assert b"secret place" not in reply
        return json.loads(reply) if status == 200 else json.loads(reply)["error"]


@contextmanager
def serving(*arguments, command=COMMAND, port=0):
    command = [*command, "serve", *map(str, arguments), "--port", str(port), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield Server(process)
        finally:
            process.terminate()
