"""Cut a stream into lines, none of which is in memory before there is room for it."""

from collections.abc import Callable, Iterator

from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import Arrivals, Incoming, Reading
from extmem.ingest.readers.plain_text import decoded
from extmem.ingest.streams import CHUNK_BYTES, Chunks, Spool, with_plain_newlines

# No reader holds a line in less than this many times its size.
_LEAST_COPIES = 3


def read_lines(file: IncomingFile, reading: Reading) -> Arrivals:
    """A document a line, without its line end."""
    chunks, first = decoded(file, reading)[0], file.first_line
    for found in numbered_lines(file.name, chunks, reading, _memory_to_hold, first_line=first):
        if found is None:
            yield None
        elif found[1]:
            reading.good_records += 1
            yield Incoming(f"{file.name}:{found[0]}", found[1], {}, unknown_encoding=True)
        else:
            reading.skipped["empty lines"] += 1


def numbered_lines(
    name: str,
    chunks: Chunks,
    reading: Reading,
    memory_for: Callable[[Spool], int],
    unit: str = "line",
    first_line: int = 1,
) -> Iterator[tuple[int, bytes] | None]:
    """A line past a limit is refused as soon as it gets there.

    `memory_for` says what the caller needs for a long line. None comes just before such a line.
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

    def whole(line: Spool) -> Iterator[tuple[int, bytes] | None]:
        if line.size > CHUNK_BYTES:
            if not reading.has_room_for_record(f"{name}: {unit} {number}", memory_for(line)):
                return
            yield None
        yield number, line.file().read()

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
        for offset, line in enumerate(lines, 1):
            if len(line) > limit:
                reading.too_large(f"{name}: {unit} {number + offset}")
            else:
                yield number + offset, line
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
