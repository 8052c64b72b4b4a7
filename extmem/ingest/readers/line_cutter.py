"""Cut a stream into lines, none of which is in memory before there is room for it."""

from collections.abc import Callable, Iterable, Iterator
from itertools import compress, count

from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import MOST_IN_A_GROUP, Arrivals, Group, Reading
from extmem.ingest.readers.plain_text import decoded
from extmem.ingest.streams import CHUNK_BYTES, Chunks, Spool, with_plain_newlines

# No reader holds a line in less than this many times its size.
_LEAST_COPIES = 3


def read_lines(file: IncomingFile, reading: Reading) -> Arrivals:
    """A document a line, without its line end."""
    chunks, first = decoded(file, reading)[0], file.first_line
    for run in runs_of_lines(file.name, chunks, reading, _memory_to_hold, first_line=first):
        if run is None:
            yield None
            continue
        number, lines = run
        names = numbered_names(file.name, compress(count(number), lines))
        if len(names) < len(lines):
            reading.skipped["empty lines"] += len(lines) - len(names)
        if names:
            reading.good_records += len(names)
            texts, nothing = list(filter(None, lines)), [b""] * len(names)
            yield Group(names, texts, nothing, nothing, unknown_encoding=True)
        del run, lines


def numbered_names(file: str, numbers: Iterable[int]) -> list[str]:
    return list(map(f"{file}:".__add__, map(str, numbers)))


def numbered_lines(
    name: str, chunks: Chunks, reading: Reading, memory_for: Callable[[Spool], int]
) -> Iterator[tuple[int, bytes] | None]:
    for run in runs_of_lines(name, chunks, reading, memory_for):
        yield from [None] if run is None else enumerate(run[1], run[0])


def runs_of_lines(
    name: str,
    chunks: Chunks,
    reading: Reading,
    memory_for: Callable[[Spool], int],
    unit: str = "line",
    first_line: int = 1,
) -> Iterator[tuple[int, list[bytes]] | None]:
    """Some lines at a time, with the first one's number. A long line comes alone, after a None.

    `memory_for` says what the caller needs for a long line. A line past a limit is refused as soon
    as it gets there.
    """
    number, limit = first_line, reading.options.max_record

    def may_grow(line: Spool) -> bool:
        if line.size > limit:
            reading.too_large(f"{name}: {unit} {number}")
            return False
        least = _LEAST_COPIES * line.size
        return least <= reading.spare_bytes or reading.has_room_for_record(
            f"{name}: {unit} {number}", least
        )

    def whole(line: Spool) -> Iterator[tuple[int, list[bytes]] | None]:
        if line.size > CHUNK_BYTES:
            if not reading.has_room_for_record(f"{name}: {unit} {number}", memory_for(line)):
                return
            yield None
        yield number, [line.file().read()]

    start: Spool | None = Spool(reading.directory)  # of a line; None while one is passed over
    for chunk in with_plain_newlines(_in_small_chunks(chunks)):
        first, *lines = chunk.split(b"\n")
        if start is not None:
            start.add(first)
            start = start if may_grow(start) else None
        if not lines:
            continue
        if start is not None:
            yield from whole(start)
        start = Spool(reading.directory, [lines.pop()])
        size = MOST_IN_A_GROUP if max(map(len, lines), default=0) <= limit else 1
        for at in range(0, len(lines), size):
            if len(lines[at]) > limit:
                reading.too_large(f"{name}: {unit} {number + 1 + at}")
            else:
                yield number + 1 + at, lines[at : at + size]
        number += len(lines) + 1
    reading.lines_ended = number - 1
    if start is not None and start.size and may_grow(start):
        reading.is_at_open_end = True
        yield from whole(start)
        reading.is_at_open_end = False


def _in_small_chunks(chunks: Chunks) -> Chunks:
    for chunk in chunks:
        yield from (chunk[at : at + CHUNK_BYTES] for at in range(0, len(chunk), CHUNK_BYTES))


def _memory_to_hold(line: Spool) -> int:
    return _LEAST_COPIES * line.size
