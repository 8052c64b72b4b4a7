"""Which file each document came from."""

from extmem.format.documents import without_record_number
from extmem.snapshot.snapshot import Snapshot


class Files:
    """What documents' files are called. Only one that is named by its content costs a read."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._run: object = None  # of the latest such document, which shares its file with the rest
        self._file: str | None = None

    def of(self, document: int, name: str) -> str:
        for segment, _ in self._snapshot.shares([document]):
            if (origins := segment.documents.origins).of(document):
                if (run := (segment, origins.run_of(document))) != self._run:
                    from extmem.snapshot.records import record_of

                    self._run, self._file = run, record_of(self._snapshot, document).source
                return self._file or name
        return without_record_number(name)
