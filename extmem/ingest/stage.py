"""Hold documents on the disk before any is indexed, since a segment cannot give text back.

That shows whether a file is sound to its end, and which document is the last of its name.
"""

import pickle
from array import array
from collections.abc import Generator
from contextlib import closing
from itertools import compress
from typing import NamedTuple

from extmem.ingest.files import Excerpt, FileContent
from extmem.ingest.reader_context import HIDDEN, Arrivals, Bookmark, Group, Incoming, Reading
from extmem.ingest.streams import CHUNK_BYTES, Chunks, Spool
from extmem.ingest.unique_names import UniqueNames

# A larger plain file stays where it is: a log that has grown is not worth copying.
_LARGEST_COPIED = 16 << 20
_NAMES_AT_ONCE = 4096


class Held(NamedTuple):
    """One source's documents."""

    arrivals: range  # of bytes in the stage
    documents: range  # counted over all the sources
    bookmark: Bookmark | None


class Stage:
    """Call `hold` for each source, then perhaps `keep_the_last`, and then `again` for each."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._count = reading, 0
        self._texts, self._arrivals, self._names = (Spool(reading.directory) for _ in range(3))
        self._latest_names, self._name_starts = list[str](), array("q")
        self._void: list[range] = []  # the documents of sources that turned out bad
        self._kept: Spool | None = None  # a byte for each document, from the last to the first
        self.share_given = 0.0
        """How much of what it holds it has given back."""

    def hold(self, documents: Arrivals) -> Generator[None, None, Held]:
        """Whatever is wrong with the source is raised here."""
        start, first = self._arrivals.size, self._count
        try:
            for document in documents:
                if document is None:
                    yield None
                else:
                    self._add(document)
                del document
        except Exception:
            self._void.append(range(first, self._count))
            raise
        arrivals = range(start, self._arrivals.size)
        return Held(arrivals, range(first, self._count), self._reading.bookmark)

    def keep_the_last(self) -> None:
        """From now on, give back only the last document of each name."""
        self._end_names()
        self._kept, stop, end = Spool(self._reading.directory), self._count, self._names.size
        with closing(UniqueNames(self._reading.options.memory)) as seen:
            for start in reversed(self._name_starts):
                names = pickle.loads(self._names.read(start, end - start))[::-1]
                is_sound = bytearray([1]) * len(names)
                for void in self._void:
                    low, high = max(stop - void.stop, 0), min(stop - void.start, len(names))
                    is_sound[low : max(high, low)] = bytes(max(high - low, 0))
                verdicts = iter(seen.claim_each(list(compress(names, is_sound))))
                self._kept.add(bytes(sound and next(verdicts) for sound in is_sound))
                stop, end = stop - len(names), start

    def hides_any(self, held: Held) -> bool:
        """Whether a later document has taken the name of one of these."""
        starts = held.documents[::CHUNK_BYTES]
        return any(
            0 in self._verdicts(range(n, min(n + CHUNK_BYTES, held.documents.stop))) for n in starts
        )

    def again(self, held: Held) -> Arrivals:
        reading, at, number = self._reading, held.arrivals.start, held.documents.start
        while at < held.arrivals.stop:
            size = int.from_bytes(self._arrivals.read(at, 8))
            found, place, reading.is_at_open_end = pickle.loads(self._arrivals.read(at + 8, size))
            count = len(found.names) if isinstance(found, Group) else 1
            kept = self._verdicts(range(number, number + count))
            at, number, self.share_given = at + 8 + size, number + count, number / self._count
            if hidden := kept.count(0):
                reading.skipped[HIDDEN] += hidden
                yield from [found.only(kept)] if hidden < count else ()
            elif place is None:
                yield found
            elif len(place) <= CHUNK_BYTES:
                yield found._replace(content=self._texts.read(place.start, len(place)))
            else:
                yield found._replace(content=self._texts.chunks_in(place))
        reading.is_at_open_end, reading.bookmark = False, held.bookmark

    def _add(self, document: Incoming | Group) -> None:
        place = None
        if isinstance(document, Incoming) and not (
            isinstance(document.content, FileContent) and document.content.size > _LARGEST_COPIED
        ):
            start = self._texts.size
            for chunk in _chunks_of(document):
                self._texts.add(chunk)
            document, place = (
                document._replace(content=b"", start=0),
                range(start, self._texts.size),
            )
        data = pickle.dumps((document, place, self._reading.is_at_open_end))
        self._arrivals.add(len(data).to_bytes(8))
        self._arrivals.add(data)
        names = document.names if isinstance(document, Group) else [document.name]
        self._latest_names += names
        self._count += len(names)
        if len(self._latest_names) >= _NAMES_AT_ONCE:
            self._end_names()

    def _end_names(self) -> None:
        self._name_starts.append(self._names.size)
        self._names.add(pickle.dumps(self._latest_names))
        self._latest_names = []

    def _verdicts(self, documents: range) -> bytes:
        if self._kept is None:
            return b""
        return self._kept.read(self._count - documents.stop, len(documents))[::-1]


def _chunks_of(document: Incoming) -> Chunks:
    content = document.content
    if isinstance(content, FileContent):
        excerpt = Excerpt(content, document.start, document.start)
        for at in range(document.start, content.size, CHUNK_BYTES):
            chunk = content.read(at, min(CHUNK_BYTES, content.size - at))
            excerpt = excerpt.extended(chunk)
            yield chunk
        excerpt.confirm()
    elif isinstance(content, bytes):
        yield content
    else:
        yield from content.chunks() if isinstance(content, Spool) else content
