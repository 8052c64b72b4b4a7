"""The index as a whole."""

from collections.abc import Iterable
from itertools import chain
from operator import index as as_integer
from typing import Any

from extmem.searchable.base import Base


class Inspecting(Base):
    @property
    def unit(self) -> str:
        """What a pattern is made of here: `"bytes"`, or in those kinds `"words"` or `"tokens"`."""
        return self._snapshot.manifest.spec.unit

    @property
    def state(self) -> str:
        """A short text that changes with any update, and when the index is built again."""
        from hashlib import blake2b

        return blake2b(repr(self._snapshot.address[2:]).encode(), digest_size=6).hexdigest()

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
        from extmem.snapshot.info import describe

        return describe(self._snapshot)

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
        from extmem.snapshot.info import verify

        verify(self._snapshot)

    def inputs(self) -> list[dict[str, Any]]:
        """List the files, trees and lists that `sync` follows.

        Returns
        -------
        list of dict
            Each one's `name` as it was given, its absolute `path`, and its `options` for reading.

        Examples
        --------
        >>> plays.inputs()
        []
        """
        places = chain.from_iterable(own.latest_places() for _, own in self._snapshot.members)
        return [{"name": p.name, "path": p.path, "options": dict(p.options)} for p in places]

    def changed_files(self, ids: Iterable[int]) -> list[str]:
        """Say which of some documents' files have changed on the disk since they were indexed.

        Parameters
        ----------
        ids : iterable of int

        Returns
        -------
        list of str
            The files' names. An input that is not there at all is no change.

        Raises
        ------
        DocumentNotFoundError
            If the index came from files, and no document has one of the ids.

        Examples
        --------
        >>> plays.changed_files([0, 1])
        []
        """
        from extmem.snapshot.changed_files import changed_files

        return changed_files(self._snapshot, list(map(as_integer, ids)))
