"""Read a small file that is wanted whole, such as a list of patterns."""

import sys

from extmem._util.text_encodings import as_utf8
from extmem.errors import InputError


def whole_text(path: str, what: str) -> bytes:
    """A file or `-`: unpacked, and as UTF-8 if it is in another form of Unicode."""
    try:
        with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
            data = file.read()
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what}: {error.strerror}") from None
    # Every compressed form has a byte that is no ASCII text among its first 16. Most files have
    # none, and are spared the import of all the readers.
    is_text = all(byte in b"\t\r\n" or 32 <= byte < 127 for byte in data[:16])
    return as_utf8(data if is_text else _unpacked(path, data), path)


def _unpacked(name: str, data: bytes) -> bytes:
    from extmem.ingest.formats import FORMATS
    from extmem.ingest.incoming_file import IncomingFile
    from extmem.ingest.reader_context import Reading
    from extmem.ingest.readers import compression
    from extmem.options import BuildOptions

    file, reading = IncomingFile(name, iter([data])), Reading(BuildOptions(), "")
    for entry in map(FORMATS.__getitem__, compression.NAMES):
        if entry.recognise(file, reading):
            window = compression.memory_needed(entry.name, file.head)
            return b"".join(
                compression.decompressed(name, entry.name, file.chunks, reading, window)
            )
    return data
