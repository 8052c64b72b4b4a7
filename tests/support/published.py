"""Files as other programs write them, and a way to read one without building an index."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import tempfile
import zipfile
from typing import NamedTuple

import lz4.frame
import zstandard

from extmem.ingest.inputs import Inputs
from extmem.ingest.pieces import from_json
from extmem.options import resolve_options

PACKERS = {
    "": bytes,
    ".gz": gzip.compress,
    ".bgz": lambda data: b"".join(map(gzip.compress, (data[:9], data[9:], b""))),
    ".zst": zstandard.compress,
    ".xz": lzma.compress,
    ".bz2": bz2.compress,
    ".lz4": lz4.frame.compress,
    ".lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE),
}
SAVED = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be unmarked": lambda text: text.encode("utf-16-be"),
    "empty rows": lambda text: f"\n{text}\n\n".encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
}


class Read(NamedTuple):
    names: list
    texts: list
    metadata: list
    summary: object


def read(path, content=None, **options):
    """What a build would take from an input, which is first written if `content` is given."""
    if content is not None:
        with open(path, "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
    with tempfile.TemporaryDirectory() as scratch:
        return _all_of(Inputs(path, scratch, resolve_options(None, options)))


def _all_of(inputs):
    feed, names, texts, metadata = inputs.feed(inputs.pieces()), [], [], []
    while feed.peek():
        piece = feed.take(1 << 30)
        if not piece.offset:
            names.append(piece.name)
            texts.append(b"")
            metadata.append(from_json(piece.extras or b"{}").get("metadata", {}))
        texts[-1] += feed.read(piece)
    texts = [text.decode(errors="surrogateescape") for text in texts]
    return Read(names, texts, metadata, inputs.summary(feed))


def lines_of(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def tar_of(members, format=tarfile.GNU_FORMAT):
    """A member's content is bytes; or a name, for a hard link."""
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w", format=format) as archive:
        for name, content in members.items():
            header = tarfile.TarInfo(name)
            if isinstance(content, str):
                header.type, header.linkname, content = tarfile.LNKTYPE, content, b""
            header.size = len(content)
            archive.addfile(header, io.BytesIO(content))
    return buffer.getvalue()


def zip_of(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def warc_record(kind, url, body, **headers):
    headers = {"WARC-Type": kind, "WARC-Target-URI": url, "Content-Length": len(body), **headers}
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items() if value != "")
    return f"WARC/1.0\r\n{lines}\r\n".encode() + body + b"\r\n\r\n"
