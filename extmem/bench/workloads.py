"""What to ask: passages drawn from an index, or the query files of the Pizza&Chili corpus."""

import random
import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import TypeAlias

from extmem import Index, read_text
from extmem.errors import InputError, UsageError

Passage: TypeAlias = list[tuple[int, int, int]]  # a document, start and stop for each of its parts


class Text:
    """An index's documents, end to end."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self._documents = [(document.id, document.size) for document in index.documents()]
        self._ends = list(accumulate(size for _, size in self._documents))

    def __eq__(self, other: object) -> bool:
        """Whether a passage of one is a passage of the other."""
        return isinstance(other, Text) and self._documents == other._documents

    def sample(self, length: int, number: int, seed: int) -> list[Passage]:
        """Passages within documents, each as likely as any other."""
        rng = random.Random(f"{seed} {length}")
        places = list(accumulate(max(size - length + 1, 0) for _, size in self._documents))
        if not places or not places[-1]:
            raise UsageError(f"no document has {length:,} bytes; give a smaller --length")
        passages = []
        for place in (rng.randrange(places[-1]) for _ in range(number)):
            at = bisect_right(places, place)
            start = place - (places[at - 1] if at else 0)
            passages.append([(self._documents[at][0], start, start + length)])
        return passages

    def pattern(self, passage: Passage) -> bytes:
        with self._index.unmeasured():
            return self._index.pattern_at(*passage[0])

    def intervals(self, path: str) -> list[Passage]:
        """A header, then `from,to` lines with both ends included."""
        number, _, body = _with_header(path, read_text(path))
        size, passages = self._ends[-1] if self._ends else 0, []
        for line_number, line in enumerate(body.splitlines(), 2):
            if not line.strip():
                continue
            match = re.fullmatch(rb"\s*(\d{1,20})\s*,\s*(\d{1,20})\s*", line)
            if match is None or not int(match[1]) <= int(match[2]) < size:
                raise InputError(
                    f"{path}: line {line_number} is not FROM,TO within the index's {size:,} bytes; "
                    "make the file from the same text"
                )
            passages.append(list(self._parts(int(match[1]), int(match[2]) + 1)))
        if len(passages) != number:
            raise InputError(
                f"{path}: its header promises {number} intervals, and it has {len(passages)}"
            )
        return passages

    def _parts(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        while start < stop:
            at = bisect_right(self._ends, start)
            (document, size), end = self._documents[at], self._ends[at]
            yield document, start - end + size, min(stop, end) - end + size
            start = end


def expression_for(passage: bytes) -> bytes:
    """One that matches the longest part of a passage within a line, which may be none of it."""
    return re.sub(rb"[][\\.^$*+?(){}|]", rb"\\\g<0>", max(passage.split(b"\n"), key=len))


def read_patterns(path: str) -> list[bytes]:
    """A pattern a line; or Pizza&Chili's header, and then the patterns with nothing between."""
    if not re.match(rb"#\s*number=", data := read_text(path)):
        if patterns := list(filter(None, data.splitlines())):
            return patterns
        raise InputError(f"{path}: it has no pattern; give one a line")
    number, length, body = _with_header(path, data)
    if len(body) < number * length or body[number * length :] not in (b"", b"\n", b"\r\n"):
        raise InputError(
            f"{path}: its header promises {number} patterns of {length} bytes, and {len(body):,} "
            "bytes follow; copy the file as binary"
        )
    return [body[at : at + length] for at in range(0, number * length, length)]


def _with_header(path: str, data: bytes) -> tuple[int, int, bytes]:
    header, _, body = data.partition(b"\n")
    match = re.match(rb"#\s*number=0*([1-9]\d{0,18})\s+length=0*([1-9]\d{0,18})\b", header)
    if match is None:
        raise InputError(
            f"{path}: this is not a Pizza&Chili file; start it with the line "
            "`# number=N length=M file=F`, with N and M at least 1"
        )
    return int(match[1]), int(match[2]), body
