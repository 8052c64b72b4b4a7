"""Read a file to its end before any of it is indexed, since a segment cannot give text back."""

import pickle
from collections.abc import Generator

from extmem.ingest.files import Excerpt, FileContent
from extmem.ingest.reader_context import Arrivals, Incoming, Reading
from extmem.ingest.streams import CHUNK_BYTES, Chunks, Spool

# A larger plain file stays where it is: a log that has grown is not worth copying.
_LARGEST_COPIED = 16 << 20


def staged(documents: Arrivals, reading: Reading) -> Generator[None, None, Arrivals]:
    """Return the same documents, from a copy. Whatever is wrong with the file is raised before."""
    texts, rest, count = Spool(reading.directory), Spool(reading.directory), 0
    for document in documents:
        if document is None:
            yield None
            continue
        place = None
        if isinstance(document, Incoming) and not (
            isinstance(document.content, FileContent) and document.content.size > _LARGEST_COPIED
        ):
            start = texts.size
            for chunk in _chunks_of(document):
                texts.add(chunk)
            document, place = document._replace(content=b"", start=0), range(start, texts.size)
        rest.add(pickle.dumps((document, place, reading.is_at_open_end)))
        count += 1

    def again() -> Arrivals:
        file = rest.file()
        for _ in range(count):
            document, place, reading.is_at_open_end = pickle.load(file)
            if place is not None:
                is_small = len(place) <= CHUNK_BYTES
                text = texts.read(place.start, len(place)) if is_small else texts.chunks_in(place)
                document = document._replace(content=text)
            yield document
        reading.is_at_open_end = False

    return again()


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
