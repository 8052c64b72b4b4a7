"""The documents themselves, and the index as a whole."""

import os
from collections.abc import Iterable, Iterator
from operator import index as as_integer
from typing import Any

from extmem.searchable.arguments import id_or_name
from extmem.searchable.base import Opened
from extmem.snapshot import info
from extmem.snapshot.fragments import Fragment, size_of
from extmem.snapshot.snapshot import DocumentInfo, Snapshot

_CHUNK_BYTES = 1 << 20


class Documents(Opened):
    def extract(self, document: int | str, start: int | None = 0, stop: int | None = None) -> bytes:
        """Read a document, or a part of it.

        Parameters
        ----------
        document : int or str
            A document's id or name.
        start, stop : int or None
            Byte offsets, by the rules of a Python slice.

        Returns
        -------
        bytes

        Raises
        ------
        DocumentNotFoundError
            If no document has that id or name.

        Examples
        --------
        >>> plays.extract("hamlet", -8)
        b'question'
        """
        return b"".join(self.extract_chunks(document, start, stop))

    def extract_chunks(
        self, document: int | str, start: int | None = 0, stop: int | None = None
    ) -> Iterator[bytes]:
        """Read the same bytes as `extract` does, in bounded memory.

        Parameters
        ----------
        document : int or str
            A document's id or name.
        start, stop : int or None
            As for `extract`.

        Returns
        -------
        iterator of bytes

        Raises
        ------
        DocumentNotFoundError
            If no document has that id or name.

        Examples
        --------
        >>> list(plays.extract_chunks(0, 0, 5))
        [b'To be']
        """
        fragments = _fragments(snapshot := self._located, document)
        first, end, _ = slice(start, stop).indices(size_of(fragments))
        return (
            snapshot.pager.run(snapshot.read(fragments, at, min(at + _CHUNK_BYTES, end)))
            for at in range(first, end, _CHUNK_BYTES)
        )

    def export(self, directory: str | os.PathLike[str]) -> int:
        """Write each document to a file of its own.

        Parameters
        ----------
        directory : str or path
            A new or empty directory. No document's name can lead out of it.

        Returns
        -------
        int
            The number of files.

        Raises
        ------
        UsageError
            If the directory is not empty.
        StorageError
            If a file cannot be written.

        Examples
        --------
        >>> plays.export("plays")
        2
        """
        from extmem.snapshot.export import export

        return export(self._located, os.fspath(directory))

    def document(self, document: int | str) -> DocumentInfo:
        """Describe one document.

        Parameters
        ----------
        document : int or str
            A document's id or name.

        Returns
        -------
        DocumentInfo

        Raises
        ------
        DocumentNotFoundError
            If no document has that id or name.

        Examples
        --------
        >>> plays.document("hamlet")
        DocumentInfo(id=0, name='hamlet', size=41, metadata={'act': 3})
        """
        snapshot = self._snapshot
        return snapshot.pager.run(snapshot.describe(_fragments(snapshot, document)))

    def documents(self) -> Iterator[DocumentInfo]:
        """Describe every document, in bounded memory.

        Returns
        -------
        iterator of DocumentInfo
            In the order of their ids.

        Examples
        --------
        >>> [document.name for document in plays.documents()]
        ['hamlet', 'macbeth']
        """
        return self._snapshot.documents()

    def names(self, prefix: str = "") -> Iterator[str]:
        """List the documents' names in sorted order, reading pages in proportion to the answer.

        Parameters
        ----------
        prefix : str
            Give only the names that start with this.

        Returns
        -------
        iterator of str
            In the order of `sorted`.

        Examples
        --------
        >>> list(plays.names()), list(plays.names("mac"))
        (['hamlet', 'macbeth'], ['macbeth'])
        """
        from extmem.snapshot.names import sorted_names

        if not isinstance(prefix, str):
            raise TypeError(f"a prefix must be a str, not {type(prefix).__name__}")
        return sorted_names(self._snapshot, prefix)

    def names_of(self, ids: Iterable[int]) -> list[str]:
        """Give the names of many documents, in shared rounds.

        Parameters
        ----------
        ids : iterable of int
            Such as the result of `search`, or the `documents` of some hits.

        Returns
        -------
        list of str
            One name for each id, in order.

        Raises
        ------
        DocumentNotFoundError
            If no document has one of the ids.

        Examples
        --------
        >>> plays.names_of(plays.locate("be").documents)
        ['hamlet', 'hamlet', 'macbeth']
        """
        from extmem.snapshot.names import names_of

        return names_of(self._snapshot, list(map(as_integer, ids)))

    def info(self) -> dict[str, Any]:
        """Describe the index. It reads no page.

        Returns
        -------
        dict
            Among its keys are `kind`, `documents`, `segments`, `text_bytes`, `index_bytes`,
            `resident_bytes`, `components` and `page_fill`. Later releases may add more.

        Examples
        --------
        >>> plays.info()["documents"], plays.info()["kind"]
        (2, 'lz78')
        """
        return info.describe(self._snapshot)

    def verify(self) -> None:
        """Read and check every byte of the index.

        Raises
        ------
        CorruptIndexError
            At the first damage.

        Examples
        --------
        >>> plays.verify()
        """
        info.verify(self._snapshot)


def _fragments(snapshot: Snapshot, document: int | str) -> list[Fragment]:
    return snapshot.pager.run(snapshot.fragments(id_or_name(document), by_id_too=True))
