"""Documents as lines of JSON: each record as it came, or else its name, text and metadata."""

import json
import os
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from extmem._util.whole_numpy import np
from extmem.export._json_lines import FILLINGS, Hole, LineWriter
from extmem.export.speller import Spelled, Speller
from extmem.format.manifest import FORMAT_VERSION
from extmem.ingest import holes
from extmem.ingest.pieces import from_json
from extmem.results.hits import Int64s
from extmem.snapshot.fragments import AnySegment
from extmem.snapshot.passages import Long
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.errors import MalformedData

_INNER, _TEXT, _NUMBER, _NAME, _LITERAL = FILLINGS
_OWN_KEYS = "name", "text"
NOT_UTF8 = (
    "texts with bytes that are not UTF-8, written as \\udc80 to \\udcff, which Python and extmem "
    "read but Arrow refuses (Parquet keeps them as binary)"
)
_OLDER = (
    "documents of an older format, which did not keep the fields of their text and name, "
    "and so have `text` and `name`"
)


class JsonLines(Speller):
    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        self._writer = LineWriter(self._holes_for)
        self.types = self._writer.types

    def _short(
        self, names: list[str], extras: list[bytes], text: bytes, starts: Int64s, sizes: Int64s
    ) -> Spelled:
        before = self._writer.not_utf8
        spelled = Spelled(*self._writer.write(extras, names, text, starts, sizes))
        self.notes[NOT_UTF8] += self._writer.not_utf8 - before
        return spelled

    def _long(self, document: Long, name: str, extras: bytes) -> Iterator[Spelled]:
        """A random mark shows where the text goes. One of several parts was a record in memory."""
        mark = os.urandom(16).hex().encode()
        has_parts = "parts" in from_json(extras)
        text = b"".join(document.chunks()) if has_parts else mark
        line = self._short([name], [extras], text, np.array([0]), np.array([len(text)])).data
        *starts, end = line.split(mark)
        for start in starts:
            yield Spelled(start, ())
            is_escaped = False
            for chunk in _whole_characters(document.chunks()):
                escaped, has_bytes = self._writer.escaped(chunk)
                is_escaped |= has_bytes
                yield Spelled(escaped, ())
            self.notes[NOT_UTF8] += is_escaped
        yield Spelled(end, [len(end)])

    def _described(self, segment: AnySegment, ids: Int64s) -> tuple[list[str], list[bytes]]:
        if getattr(segment, "format_version", FORMAT_VERSION) < 3:
            self.notes[_OLDER] += len(ids)
        return super()._described(segment, ids)

    def _holes_for(self, spelled: bytes | None, metadata: bytes) -> list[Hole]:
        if spelled is not None:
            return _nested(spelled)
        if b'"name"' not in metadata and b'"text"' not in metadata:
            return _plain(*_OWN_KEYS)
        taken, keys = from_json(metadata), []
        for key in _OWN_KEYS:
            while key in taken:
                key += "_"
            keys.append(key)
        for own, key in zip(_OWN_KEYS, keys, strict=True):
            self.notes[f"documents with a field `{own}`, whose own {own} is `{key}`"] += key != own
        return _plain(*keys)


@lru_cache(maxsize=16)
def _plain(name: str, text: str) -> list[Hole]:
    return [Hole(0, _key(name), _NAME), Hole(1, _key(text), _TEXT)]


@lru_cache(maxsize=1024)
def _nested(spelled: bytes) -> list[Hole]:
    """The flat list that `ingest/holes.py` describes, as a tree."""
    try:
        listed = from_json(from_json(spelled).encode(errors="surrogatepass"))
        ranks = [own[0] if isinstance(own, list) else own for _, _, own in listed]
        of_text = [at for at, rank in enumerate(ranks) if isinstance(rank, int) and rank >= 0]
        parts = {at: part for part, at in enumerate(sorted(of_text, key=ranks.__getitem__))}
        tree = {(): Hole(0, b"", _INNER)}
        for at, (path, key, filling) in enumerate(listed):
            for depth in range(1, len(path) + 1):
                if (own := tuple(path[:depth])) not in tree:  # two fields may take one value
                    is_inner = depth < len(path)
                    how = (b"", _INNER) if is_inner else (_key(key), *_how(filling, parts.get(at)))
                    tree[own] = Hole(own[-1], *how)
                    tree[own[:-1]].inner.append(tree[own])
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
        raise MalformedData("a record has malformed holes") from None
    return tree[()].inner


def _how(filling: Any, part: int | None) -> tuple[Any, ...]:
    if isinstance(filling, str):
        return _LITERAL, 0, filling.encode()
    if filling == holes.NAME:
        return _NAME, 1  # the value that the field had, which a suffix or a number's type changes
    return _NUMBER if isinstance(filling, list) else _TEXT, part


def _key(key: str | None) -> bytes:
    spelled = "" if key is None else json.dumps(key, ensure_ascii=False) + ":"
    return spelled.encode(errors="backslashreplace")


def _whole_characters(chunks: Iterator[bytes]) -> Iterator[bytes]:
    held = b""
    for chunk in chunks:
        chunk = held + chunk
        starts = (at for at in range(max(len(chunk) - 3, 0), len(chunk)) if chunk[at] >= 0xC0)
        cut = next(starts, len(chunk))
        yield chunk[:cut]
        held = chunk[cut:]
    yield held
