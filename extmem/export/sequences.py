"""Documents as FASTA and FASTQ. A header is the name that the sequence came with."""

from collections.abc import Iterator
from itertools import accumulate, compress, repeat
from operator import contains, methodcaller, ne
from typing import Any

from extmem._util.text_encodings import to_bytes
from extmem._util.whole_numpy import np
from extmem.errors import UsageError
from extmem.export.speller import Spelled, Speller
from extmem.ingest.pieces import from_json
from extmem.results.hits import Int64s
from extmem.snapshot.passages import Long

ROW = 60
_NO_RESIDUES = b" \t\n\r>"  # a reader would drop these, or start another sequence


class Fasta(Speller):
    _format = "FASTA"

    def _short(
        self, names: list[str], extras: list[bytes], text: bytes, starts: Int64s, sizes: Int64s
    ) -> Spelled:
        texts = list(map(text.__getitem__, map(slice, starts.tolist(), (starts + sizes).tolist())))
        self._check(names, texts)
        records = self._records(names, self._headers(names, extras), texts, extras)
        return Spelled(b"".join(records), list(accumulate(map(len, records))))

    def _long(self, document: Long, name: str, extras: bytes) -> Iterator[Spelled]:
        yield Spelled(b">%s\n" % self._headers([name], [extras])[0], ())
        held = b""
        for chunk in document.chunks():
            self._check([name], [chunk])
            whole = (len(held) + len(chunk)) // ROW * ROW
            yield Spelled(_in_rows((held := held + chunk)[:whole]), ())
            held = held[whole:]
        yield Spelled(end := _in_rows(held), [len(end)])

    def _records(
        self, names: list[str], headers: list[bytes], texts: list[bytes], extras: list[bytes]
    ) -> list[bytes]:
        return list(map(b">%s\n%s".__mod__, zip(headers, map(_in_rows, texts), strict=True)))

    def _headers(self, names: list[str], extras: list[bytes]) -> list[bytes]:
        headers = list(names)
        for at in compress(range(len(names)), map(contains, extras, repeat(b'"renamed"'))):
            if from_json(extras[at]).get("renamed"):
                headers[at] = names[at].rpartition("#")[0]
        if "\n" in (joined := "".join(headers)) or "\r" in joined:
            name = next(name for name in names if "\n" in name or "\r" in name)
            raise self._refusal(name, "its name has a line end")
        return list(map(to_bytes, headers))

    def _check(self, names: list[str], texts: list[bytes]) -> None:
        if len((joined := b"".join(texts)).translate(None, _NO_RESIDUES)) < len(joined):
            bare = map(methodcaller("translate", None, _NO_RESIDUES), texts)
            name = next(compress(names, map(ne, bare, texts)))
            raise self._refusal(name, "its text has white space or >, and so is no sequence")

    def _refusal(self, name: str, cause: str) -> UsageError:
        return UsageError(
            f"{self._snapshot.path}: {name!r} cannot be written as {self._format}: {cause}; "
            "export it in another format, or leave it out"
        )


class Fastq(Fasta):
    _format = "FASTQ"

    def _long(self, document: Long, name: str, extras: bytes) -> Iterator[Spelled]:
        """Its qualities are in memory anyway."""
        text = b"".join(document.chunks())
        yield self._short([name], [extras], text, np.array([0]), np.array([len(text)]))

    def _records(
        self, names: list[str], headers: list[bytes], texts: list[bytes], extras: list[bytes]
    ) -> list[bytes]:
        parsed = from_json(b"[%s]" % b",".join(extras))
        found = [own.get("metadata", {}).get("quality") for own in parsed]
        qualities = list(map(_as_qualities, found))
        for name in compress(names, map(ne, map(len, qualities), map(len, texts))):
            raise self._refusal(name, "it has no field `quality` with a character for each base")
        return list(map(b"@%s\n%s\n+\n%s\n".__mod__, zip(headers, texts, qualities, strict=True)))


def _as_qualities(value: Any) -> bytes:
    is_a_row = isinstance(value, str) and "\n" not in value and "\r" not in value
    return bytes(value.encode("latin-1", "ignore")) if is_a_row else b""


def _in_rows(text: bytes) -> bytes:
    if len(text) > 64 * ROW:
        whole = len(text) // ROW * ROW
        rows = np.frombuffer(text, np.uint8, whole).reshape(-1, ROW)
        return bytes(np.pad(rows, ((0, 0), (0, 1)), constant_values=10)) + _in_rows(text[whole:])
    return b"".join([text[at : at + ROW] + b"\n" for at in range(0, len(text), ROW)])
