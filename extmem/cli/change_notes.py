"""Say when what was printed comes from files that have changed since."""

from collections.abc import Iterable, Iterator
from itertools import islice

import extmem
from extmem.cli.output import note
from extmem_storage.scheduler import T

# Only the files of so many documents are looked at.
MOST_DOCUMENTS = 1000


def tell_of_changes(index: extmem.Index, documents: Iterable[int]) -> None:
    ids = list(islice(dict.fromkeys(documents), MOST_DOCUMENTS))
    if changed := index.changed_files(ids):
        more = f" and {len(changed) - 1:,} more have" if changed[1:] else " has"
        note(f"extmem: {changed[0]}{more} changed since the last sync; run `extmem sync`")


def noting(documents: Iterator[tuple[int, T]], seen: list[int]) -> Iterator[T]:
    """Pass on the second of each pair, and add the first few documents to `seen`."""
    for document, rest in documents:
        if len(seen) < MOST_DOCUMENTS:
            seen.append(document)
        yield rest
