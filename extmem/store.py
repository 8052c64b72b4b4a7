"""`Store`: a durable mapping that is searchable at once."""

import os
from collections.abc import Iterator, MutableMapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, NoReturn, Unpack

from extmem.errors import DocumentNotFoundError, OptionError, UsageError
from extmem.ingest.document import to_bytes
from extmem.kinds import KINDS
from extmem.options import AUTO, SHAPE, BuildOptions, update_options
from extmem.reading.fragments import size_of
from extmem.reading.snapshot import Snapshot
from extmem.reading.sources import writable_path
from extmem.searchable import DEFAULT_CACHE, Searchable
from extmem.sizes import parse_size

if TYPE_CHECKING:
    from extmem.keywords import StoreKeywords
    from extmem.updating.store_writer import StoreWriter


class Store(Searchable, MutableMapping[str, bytes]):
    """A durable mapping from names to texts, which is searchable at once.

    A write is on the disk when it returns. Keys come oldest write first. Threads may share a
    store: they write in turn, and read without waiting. Other processes use `extmem.open`.

    Parameters
    ----------
    path : str or path
        An index of any kind, or where to create one.
    cache : int or str
        The memory for pages.
    seal_at : int or str
        How many bytes of recent writes to collect before indexing them. Until then, searches
        scan them.
    wait : float
        The seconds to wait for another writer to finish.
    **options
        `memory`, `jobs`, `config`, and the options of `extmem.build` that shape an index.

    Raises
    ------
    IndexLockedError
        If another writer has the index for longer than `wait`.
    OptionError
        If an option cannot be used, or an existing index has another shape.

    Examples
    --------
    >>> with extmem.Store("shopping.idx") as store:
    ...     store["monday"] = b"buy milk"
    ...     store.count("milk")
    1
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        cache: int | str = DEFAULT_CACHE,
        seal_at: int | str = "4MiB",
        wait: float = 0,
        **options: "Unpack[StoreKeywords]",
    ) -> None:
        from extmem.updating.store_writer import StoreWriter

        self.path = writable_path(path)
        if refused := set(options) & set(BuildOptions._fields) - {*SHAPE, "memory", "jobs"}:
            raise UsageError(f"{refused.pop()}: only `extmem.build` takes it")
        if not isinstance(wait, int | float) or not wait >= 0:
            raise OptionError(f"wait: it must be a number of seconds, not {wait!r}")
        sizes = parse_size(cache, "cache"), parse_size(seal_at, "seal_at")
        settings = update_options(options.pop("config", None), options)
        if settings.kind == AUTO:
            raise OptionError(
                "kind: a store starts empty, so auto has nothing to measure; name one"
            )
        if not KINDS[settings.kind].locates(settings.settings):
            raise OptionError(f"variant: {settings.variant} cannot give a store's values back")
        self._open: StoreWriter | None = StoreWriter(self.path, sizes[1])
        try:
            self._open.open(settings, sizes[0], wait)
            info = self.info()
            for name in SHAPE:
                wanted = getattr(settings, name)
                if options.get(name) is not None and info.get(name, wanted) != wanted:
                    raise OptionError(f"{name}: {self.path} has {info[name]}; leave the option out")
        except BaseException:
            self.close()
            raise

    def __getitem__(self, key: str) -> bytes:
        snapshot = self._located
        fragments = snapshot.pager.run(snapshot.fragments(self._name(key)))
        return snapshot.pager.run(snapshot.read(fragments, 0, size_of(fragments)))

    def __setitem__(self, key: str, value: bytes | str) -> None:
        if not isinstance(key, str):
            raise TypeError(f"a key must be a str, not {type(key).__name__}")
        self._writer.write(key, to_bytes(value))

    def __delitem__(self, key: str) -> None:
        if not self._writer.write(self._name(key), None):
            raise DocumentNotFoundError(f"{self.path}: it has no document {key!r}")

    def __contains__(self, key: object) -> bool:
        """Whether there is such a key. `contains` asks about the texts."""
        snapshot = self._snapshot
        return isinstance(key, str) and bool(snapshot.pager.run(snapshot.find(key)))

    def __iter__(self) -> Iterator[str]:
        return (name for _, name in self._snapshot.names())

    def __len__(self) -> int:
        return self._snapshot.document_count

    def transaction(self) -> AbstractContextManager[None]:
        """Make the writes of a `with` block durable together, or not at all if it raises.

        Until then they are held in memory, and only this thread sees them. Blocks may nest.

        Returns
        -------
        context manager

        Raises
        ------
        StorageError
            At the end of the block, if the writes cannot be stored.

        Examples
        --------
        >>> with notes.transaction():
        ...     notes["tuesday"] = notes.pop("monday")
        >>> list(notes)
        ['tuesday']
        """
        from extmem.updating.store_writer import Transaction

        return Transaction(self._writer, for_user=True)

    def update(self, *arguments: Any, **keywords: bytes) -> None:
        """Write many documents in one transaction.

        Parameters
        ----------
        *arguments, **keywords
            As for `dict.update`.

        Examples
        --------
        >>> notes.update({"friday": b"more milk"})
        >>> notes.count("milk")
        2
        """
        with self.transaction():
            super().update(*arguments, **keywords)

    def pop(self, key: str, *default: Any) -> Any:
        """Delete a document and return its text.

        Parameters
        ----------
        key : str
        *default
            What to return if there is no such key.

        Returns
        -------
        bytes

        Raises
        ------
        DocumentNotFoundError
            If there is no such key, and no default.

        Examples
        --------
        >>> notes.pop("monday")
        b'buy milk'
        """
        with self.transaction():
            return super().pop(key, *default)

    def popitem(self) -> tuple[str, bytes]:
        """Delete the document that was written longest ago.

        Returns
        -------
        tuple of str and bytes
            Its name and its text.

        Raises
        ------
        KeyError
            If the store is empty.

        Examples
        --------
        >>> notes.popitem()
        ('monday', b'buy milk')
        """
        with self.transaction():
            if (key := self._writer.oldest_name()) is None:
                raise KeyError("the store is empty")
            return key, self.pop(key)

    def setdefault(self, key: str, default: bytes = b"") -> bytes:
        """Write a document unless its name is taken.

        Parameters
        ----------
        key : str
        default : bytes

        Returns
        -------
        bytes
            The text that the key now has.

        Examples
        --------
        >>> notes.setdefault("monday", b"buy tea")
        b'buy milk'
        """
        with self.transaction():
            return super().setdefault(key, default)

    def clear(self) -> None:
        """Delete every document, in one transaction.

        Examples
        --------
        >>> notes.clear()
        >>> len(notes)
        0
        """
        with self.transaction():
            for key in list(self):
                del self[key]

    def seal(self) -> None:
        """Index the recent writes now, and not once they reach `seal_at`.

        Raises
        ------
        UsageError
            Inside a transaction.

        Examples
        --------
        >>> notes.seal()
        >>> notes.info()["segments"]
        1
        """
        self._writer.seal()

    def compact(self) -> None:
        """Write everything again, in as few segments as fit `memory` and without deleted text.

        Raises
        ------
        UsageError
            Inside a transaction.

        Examples
        --------
        >>> notes["monday"] = b"buy tea"
        >>> notes.compact()
        >>> notes.info()["deleted_documents"]
        0
        """
        self._writer.seal(compact=True)

    def close(self) -> None:
        """Let the next writer in. Nothing is lost if this is never called.

        Examples
        --------
        >>> notes.close()
        >>> extmem.Store("notes.idx").close()
        """
        if (writer := self._open) is not None:
            writer.close()
            self._open = None

    def __repr__(self) -> str:
        return f"<extmem.Store {self.path!r}{'' if self._open else ', closed'}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Store has the writer's lock, and cannot be pickled; use extmem.open")

    @property
    def _writer(self) -> "StoreWriter":
        if self._open is None:
            raise UsageError(f"{self.path}: the store is closed; open it again")
        return self._open

    @property
    def _snapshot(self) -> Snapshot:
        return self._writer.snapshot()

    def _name(self, key: object) -> str:
        """Refuse a key that is no str, since an int would be taken for a document's id."""
        if not isinstance(key, str):
            raise DocumentNotFoundError(f"{self.path}: its keys are str, and {key!r} is not")
        return key
