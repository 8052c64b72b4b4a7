"""Notice that a sync is run in a copy of its inputs. It follows the files that it remembers."""

import os
from collections.abc import Iterator
from itertools import islice

from extmem.format.ledger import Ledger
from extmem.ingest.places import Places

_FILES_TRIED = 16


def notes_on_copies(index: str, ledger: Ledger, places: Places) -> Iterator[str]:
    """A copy is where most of the documents' names lead from here, or from beside the index."""
    names = [name for _, name, *_ in islice(ledger.records(), _FILES_TRIED)]
    read = {name: path for name in names if (path := places.path_of(name))}
    for base in (os.curdir, os.path.dirname(index)):
        twins = [name for name in read if _is_another(os.path.join(base, name), read[name])]
        if 2 * len(twins) > len(names):
            place = places.spelling(twins[0]) or next(place for place in places if place.base)
            given = f"--files-from {place.name}" if place.base else place.name
            yield (
                f"the files were read from {place.base or place.path}, and not from their copy "
                f"in {os.path.abspath(base)}; to follow the copy, run `sync INDEX {given}` there"
            )
            return


def _is_another(path: str, read: str) -> bool:
    try:
        return os.path.isfile(path) and not os.path.samefile(path, read)
    except OSError:
        return False
