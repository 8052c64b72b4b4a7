"""Which of some documents' files have changed since the index read them."""

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby

from extmem.errors import ExtmemError
from extmem.snapshot.file_names import Files
from extmem.snapshot.names import names_of
from extmem.snapshot.snapshot import Snapshot


def changed_files(snapshot: Snapshot, documents: Sequence[int]) -> list[str]:
    """An input that is not there at all is no change, since an index may replace its text."""
    return [
        name
        for (first, own), ids in groupby(sorted(documents), snapshot.member_of)
        for name in _changed_in(own, [document - first for document in ids])
    ]


def _changed_in(snapshot: Snapshot, documents: Sequence[int]) -> list[str]:
    source = snapshot.sealed.source
    if snapshot.manifest.ledger is None or not os.path.isdir(source.name):
        return []
    from extmem.format.ledger import Ledger
    from extmem.ingest.places import Places, ancestors

    files = set(map(Files(snapshot).of, documents, names_of(snapshot, documents)))
    with suppress(ExtmemError, OSError):  # a writer may have removed the ledger since
        ledger, written = Ledger(source, snapshot.manifest.ledger), os.stat(source.manifest_name)
        places, changed = Places(ledger.heading.places), []
        # The file of an archive's member is the archive.
        for name, stamp in ledger.stamps_of({top for file in files for top in ancestors(file)}):
            place = places.spelling(name)
            if (path := places.path_of(name)) and (place is None or os.path.exists(place.path)):
                # `add` leaves a file's stamp as it was, and a fresh file's has only its size.
                is_certain = len(stamp) > 1 and not ledger.heading.claims
                if _differs(path, stamp, 0 if is_certain else written.st_mtime_ns):
                    changed.append(name)
        return changed
    return []


def _differs(path: str, stamp: list[int], since: int) -> bool:
    try:
        now = os.stat(path)
    except OSError:
        return True
    return now.st_ctime_ns > since and [now.st_size, now.st_mtime_ns] != stamp[:2]
