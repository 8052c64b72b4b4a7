"""Read files as a build would, but into memory, for a command that takes records."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from tempfile import TemporaryDirectory
from typing import Any

from extmem.ingest.document import Document
from extmem.ingest.inputs import Inputs, pieces_of
from extmem.ingest.pieces import Utf8Check
from extmem.ingest.reader_context import one_by_one
from extmem.options import resolve_options


def documents_of(
    paths: Sequence[str], given: Mapping[str, Any], note: Callable[[str], object]
) -> Iterator[Document]:
    """At the end, `note` is told what was skipped, and what may have been misread."""
    not_utf8 = 0
    with TemporaryDirectory() as scratch:
        inputs = Inputs(paths, scratch, resolve_options(None, given))
        for document in one_by_one(inputs.documents()):
            text = b"".join(piece.read() for piece in pieces_of(0, document.name, document))
            not_utf8 += document.unknown_encoding and not Utf8Check().accepts(text, True)
            yield Document(document.name, text)
    if not_utf8:
        note(
            f"not in UTF-8, and taken as bytes: {not_utf8:,}; to convert such text, give --encoding"
        )
    for reason, number in inputs.reading.skipped.items():
        note(f"skipped {reason}: {number:,}")
    for message in inputs.reading.notes:
        note(message)
