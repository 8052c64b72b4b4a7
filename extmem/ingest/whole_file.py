"""Unpack a small file that is wanted whole, such as a list of patterns."""

from extmem.ingest.formats import FORMATS
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import Reading
from extmem.ingest.readers import compression
from extmem.options import BuildOptions


def unpacked(name: str, data: bytes) -> bytes:
    """Data that is not compressed stays as it is."""
    file, reading = IncomingFile(name, iter([data])), Reading(BuildOptions(), "")
    for entry in map(FORMATS.__getitem__, compression.NAMES):
        if entry.recognise(file, reading):
            window = compression.memory_needed(entry.name, file.head)
            return b"".join(
                compression.decompressed(name, entry.name, file.chunks, reading, window)
            )
    return data
