"""What the names of components and phases mean, for `explain`. Each kind adds its own."""

from extmem.kinds import KINDS

COMPONENTS = {
    "documents": "the table of documents, by position and by id",
    "records": "the documents' metadata",
    "names": "the documents' names",
    "sorted_names": "the documents' names in order",
    **{
        f"{part}_blocks": f"where the blocks of `{part}` lie"
        for part in ("documents", "names", "records")
    },
    "text": "the text itself, compressed",
    "samples": "where to start decoding for a position of the text",
    "lines": "samples of line numbers",
    "suffixes": "places in the text, sorted by the text after them",
} | {name: text for kind in KINDS.values() for name, text in kind.components.items()}
PHASES = {
    "suffixes": "find the range of sorted places that start with the pattern",
    "documents": "turn positions into documents and names",
    "fields": "read the values of a field, for a condition or a count by it",
    "text": "read the text at a place",
    "lines": "work out line numbers",
    "scan": "read all the text, since the index would cost more",
    "verify": "check candidates against the text",
} | {name: text for kind in KINDS.values() for name, text in kind.phases.items()}
