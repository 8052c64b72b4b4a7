"""The documents: their texts, names and fields."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, repeat
from operator import index as as_integer
from operator import itemgetter
from typing import TYPE_CHECKING

from extmem._util.arguments import id_or_name, not_negative, texts_of
from extmem.results.document_info import DocumentInfo
from extmem.search.engine import chosen_ids
from extmem.searchable.base import Base
from extmem.snapshot.fragments import Fragment, size_of
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.results.field_info import Fields
    from extmem.search.fields.conditions import Where
    from extmem.search.listing import DocumentListing

_CHUNK_BYTES = 1 << 20


class Reading(Base):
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
        fragments = _fragments(snapshot := self._located, document)
        first, end, _ = slice(start, stop).indices(size_of(fragments))
        if end - first > _CHUNK_BYTES:
            return b"".join(_chunks(snapshot, fragments, first, end))
        return snapshot.pager.run(snapshot.read(fragments, first, end))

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
        return _chunks(snapshot, fragments, first, end)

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
        from extmem.snapshot.records import record_of

        snapshot, which = self._snapshot, id_or_name(document)
        number = which if isinstance(which, int) else _fragments(snapshot, which)[0].row.id
        return record_of(snapshot, number).described(snapshot)

    def documents(
        self,
        ids: Iterable[int] | None = None,
        *,
        where: "Where | None" = None,
        under: str | None = None,
    ) -> "DocumentListing":
        """Describe many documents, in bounded memory. This is far quicker than one at a time.

        Parameters
        ----------
        ids : iterable of int, optional
            By default, all of them. Ids that ascend are read together.
        where, under : optional
            As for `count`.

        Returns
        -------
        DocumentListing
            An iterator of `DocumentInfo`, in the order of the ids. It also gives tables and counts.

        Raises
        ------
        DocumentNotFoundError
            When it comes to an id that no document has.
        UsageError
            If a condition is malformed, as for `count`.

        Examples
        --------
        >>> [document.name for document in plays.documents()]
        ['hamlet', 'macbeth']
        >>> [document.name for document in plays.documents(plays.search("question"))]
        ['hamlet']
        >>> [document.name for document in plays.documents(where="act between 1,5")]
        ['hamlet']
        """
        from extmem.search.listing import DocumentListing

        query = self._query(
            snapshot := self._snapshot, "documents", {"where": where, "under": under}
        )
        return DocumentListing(snapshot, self._loan(snapshot), query, ids)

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
        from extmem.format.name_range import name_range
        from extmem.snapshot.names import sorted_names

        listed = sorted_names(self._snapshot, name_range(prefix))
        return map(itemgetter(0), chain.from_iterable(listed))

    def scan(
        self,
        prefix: str = "",
        start: str | None = None,
        stop: str | None = None,
        reverse: bool = False,
        where: "Where | None" = None,
    ) -> Iterator[tuple[str, bytes]]:
        """Give names with their texts, in the order of the names, in bounded memory.

        All come from the state at the time of the call, whatever is written meanwhile.

        Parameters
        ----------
        prefix : str
            Give only the names that start with this.
        start, stop : str, optional
            The low bound, and the high one, which is left out. They mean the same under `reverse`.
        reverse : bool
            Whether to go from the last name to the first.
        where : dict, str, or list of str, optional
            As for `count`.

        Returns
        -------
        iterator of (str, bytes)
            In the order of `sorted`.

        Raises
        ------
        UsageError
            If a condition is malformed, or the index cannot give its text.

        Examples
        --------
        >>> [name for name, text in plays.scan(reverse=True)]
        ['macbeth', 'hamlet']
        >>> dict(plays.scan(start="i"))
        {'macbeth': b'What is done now cannot be undone'}
        """
        from extmem.format.name_range import name_range
        from extmem.search.items import items_in

        query = self._query(snapshot := self._located, "scan", {"where": where})
        return items_in(snapshot, name_range(prefix, start, stop, reverse), query)

    def get_many(self, keys: Iterable[str]) -> list[bytes | None]:
        """Give the texts of many documents by their names, in shared rounds.

        Parameters
        ----------
        keys : iterable of str

        Returns
        -------
        list of bytes or None
            One for each name, in order. It is None if no document has the name.

        Raises
        ------
        UsageError
            If the index cannot give its text.

        Examples
        --------
        >>> plays.get_many(["macbeth", "lear"])
        [b'What is done now cannot be undone', None]
        """
        from extmem.search.items import values_of

        if isinstance(keys, str) or not all(map(isinstance, names := list(keys), repeat(str))):
            raise TypeError("get_many takes an iterable of keys, and each is a str")
        return values_of(self._located, names)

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

    def fields(
        self,
        names: str | Iterable[str] | None = None,
        *,
        top: int = 5,
        where: "Where | None" = None,
        under: str | None = None,
    ) -> "Fields":
        """Describe the fields: the type of each, how many documents have it, and its values.

        Parameters
        ----------
        names : str or iterable of str, optional
            By default, all the fields. It reads every value of each.
        top : int
            How many of a field's commonest texts to give.
        where, under : optional
            Describe only these documents, as for `count`.

        Returns
        -------
        Fields
            A dict from each name to its `FieldInfo`.

        Raises
        ------
        UsageError
            If no document has one of the fields, unless this is a `Store`.

        Examples
        --------
        >>> [(field.name, field.type, field.documents) for field in plays.fields().values()]
        [('act', 'integer', 1)]
        """
        from extmem.search.fields.known_fields import as_stored, require_fields
        from extmem.search.fields.profiles import profiles_of

        query = self._query(snapshot := self._snapshot, "fields", {"where": where, "under": under})
        wanted = (
            None if names is None else {as_stored(snapshot, name): None for name in texts_of(names)}
        )
        if wanted and not self._awaits_fields:
            require_fields(snapshot, [*wanted])
        chosen = partial(chosen_ids, snapshot, query)
        with snapshot.noticing_damage():
            return profiles_of(snapshot, wanted, chosen, not_negative(top, "top"))

    def field_names(self) -> list[str]:
        """List the fields that `where` can name. It reads no page.

        Those of a store's unsealed writes, and of segments in format 1, are not listed.

        Returns
        -------
        list of str
            In sorted order. A nested field is named by its keys, joined by dots.

        Examples
        --------
        >>> plays.field_names()
        ['act']
        """
        from extmem.snapshot.field_names import listed_fields

        return sorted(set(listed_fields(self._snapshot)))

    def check_where(self, where: "Where", has_hits: bool = False) -> list[str]:
        """Say which conditions are probably slips, going by the values that documents have.

        Parameters
        ----------
        where : dict, str, or list of str
            As for `count`.
        has_hits : bool
            Whether a query with it has found something, which spares most of the looking.

        Returns
        -------
        list of str
            A sentence for each doubtful condition.

        Raises
        ------
        UsageError
            If a condition is malformed.

        Examples
        --------
        >>> plays.check_where("act=4")
        ['no document has the act "4"; the commonest values are 3, null']
        """
        from extmem.search.fields.slips import notes_on

        return notes_on(self._snapshot, where, has_hits)


def _fragments(snapshot: Snapshot, document: int | str) -> list[Fragment]:
    return snapshot.pager.run(snapshot.fragments(id_or_name(document), by_id_too=True))


def _chunks(snapshot: Snapshot, fragments: list[Fragment], first: int, end: int) -> Iterator[bytes]:
    for at in range(first, end, _CHUNK_BYTES):
        yield snapshot.pager.run(snapshot.read(fragments, at, min(at + _CHUNK_BYTES, end)))
