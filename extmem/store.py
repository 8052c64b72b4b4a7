"""`Store`: a durable mapping that is searchable at once."""

import json
import os
import warnings
from _thread import start_new_thread
from collections.abc import ItemsView, Iterator, Mapping, MutableMapping, ValuesView
from contextlib import AbstractContextManager
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from extmem._util.public import public
from extmem._util.text_encodings import to_bytes
from extmem.errors import DocumentNotFoundError, OptionError, UsageError
from extmem.index import Index, lent
from extmem.ingest.document import Document
from extmem.kinds import KINDS
from extmem.options import (
    AUTO,
    OPTIONS,
    RESOURCES,
    SHAPE,
    BuildOptions,
    given_options,
    idle_options,
    resolve_options,
    update_options,
)
from extmem.searchable import DEFAULT_CACHE, Searchable
from extmem.snapshot.follower import Follower
from extmem.snapshot.location import Location
from extmem.snapshot.opener import open_snapshot
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.backends.locations import writable_path
from extmem_storage.sizes import parse_size
from extmem_storage.traffic import Traffic

if TYPE_CHECKING:
    from extmem.options._types import StoreKeywords
    from extmem.search.fields.conditions import Where
    from extmem.write.store.store_writer import StoreWriter

# A get unpacks a whole frame of the text, so a new store has smaller ones than a built index.
_FRAME_SIZE = 2 << 10


class _Opening(NamedTuple):
    seal_at: int
    shared: bool
    wait: float
    options: BuildOptions
    cache_bytes: int


@public
class Store(Searchable, MutableMapping[str, bytes]):
    """A durable mapping from names to texts, which is searchable at once.

    A write is on the disk when it returns. Keys come oldest write first. Threads may share a
    store: they write in turn, and read without waiting. Writes are indexed in the background.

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
        The seconds to wait for another writer to finish. With `shared`, that is how long a
        transaction waits for its turn, and 0 stands for a minute.
    shared : bool
        Let several processes write, a transaction at a time. All must ask for this. Each read
        sees every write that has returned, and a forked child may write too.
    readonly : bool
        Only read. It takes no lock, and each read sees every write that has returned. Such a
        store can be pickled, and so passed to another process.
    **options
        `memory`, `jobs`, `config`, and the options of `extmem.build` that shape an index.

    Attributes
    ----------
    io : Traffic
        The bytes that its writes, seals and merges have written and read since it was opened.

    Raises
    ------
    IndexLockedError
        If another writer has the index for longer than `wait`.
    OptionError
        If an option cannot be used, or an existing index has another shape.
    NotAnIndexError
        If `readonly` is set and there is no index.

    Warns
    -----
    UserWarning
        If an option has no effect on this kind, or `config` asks for another shape.

    Examples
    --------
    >>> with extmem.Store("shopping.idx") as store:
    ...     store["monday"] = b"buy milk"
    ...     store.count("milk")
    1
    """

    _is_open = False
    _awaits_fields = True
    _follower: Follower | None = None  # if it is read-only
    _writers: "dict[int, StoreWriter]"  # a shared store has one for each process that has used it

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        cache: int | str = DEFAULT_CACHE,
        seal_at: int | str = "4MiB",
        wait: float = 0,
        shared: bool = False,
        readonly: bool = False,
        **options: "Unpack[StoreKeywords]",
    ) -> None:
        self.path, self.io = writable_path(path), Traffic()
        if refused := set(options) & OPTIONS.keys() - {*SHAPE, *RESOURCES}:
            raise UsageError(f"{refused.pop()}: only `extmem.build` takes it")
        if not isinstance(wait, int | float) or not wait >= 0:
            raise OptionError(f"wait: it must be a number of seconds, not {wait!r}")
        cache_bytes, seal_bytes = parse_size(cache, "cache"), parse_size(seal_at, "seal_at")
        for_writers: dict[str, object] = {"shared": shared, "wait": wait}
        for_writers["seal_at"] = seal_at != "4MiB"
        for_writers |= {name: options.get(name) for name in RESOURCES}
        if readonly and (idle := [name for name, value in for_writers.items() if value]):
            raise OptionError(f"{idle[0]}: it has no effect with readonly; leave it out")
        config = options.pop("config", None)
        values, settings = given_options(config, options), update_options(config, options)
        if not readonly and _is_new(self.path):
            resolve_options(config, options)  # which refuses a setting of another kind
            settings = settings._replace(frame_size=values.get("frame_size", _FRAME_SIZE))
        if settings.kind == AUTO:
            raise OptionError(
                "kind: a store starts empty, so auto has nothing to measure; name one"
            )
        if reason := KINDS[settings.kind].why_only_counts(settings.settings):
            raise OptionError(f"a store has to give its values back, and {reason}")
        self._opening = _Opening(seal_bytes, shared, wait, settings, cache_bytes)
        self._writers = {}
        try:
            if readonly:
                self._follower = Follower(open_snapshot(Location(self.path, {}), cache_bytes))
            else:
                self._open_writer()
            self._is_open = True
            self._compare_shape(values, {name for name in options if options.get(name) is not None})
        except BaseException:
            self.close()
            raise

    def __getitem__(self, key: str) -> bytes:
        snapshot = self._located
        if (text := snapshot.pager.run(snapshot.text(self._name(key)))) is None:
            raise snapshot.missing(key)
        return text

    def __setitem__(self, key: str, value: bytes | str) -> None:
        self.put(key, value)

    def __delitem__(self, key: str) -> None:
        if not self._writer.write(self._name(key), None):
            raise DocumentNotFoundError(f"{self.path}: it has no document {key!r}")

    def __contains__(self, key: object) -> bool:
        """Whether there is such a key. `contains` asks about the texts."""
        snapshot = self._snapshot
        return isinstance(key, str) and snapshot.pager.run(snapshot.id_of(key)) is not None

    def __iter__(self) -> Iterator[str]:
        return map(itemgetter(1), self._snapshot.names())

    def __len__(self) -> int:
        return self._snapshot.document_count

    def put(self, key: str, value: bytes | str, metadata: Mapping[str, Any] | None = None) -> None:
        """Write a document with its metadata. Both replace whatever the key had.

        Parameters
        ----------
        key : str
        value : bytes or str
            A `str` is stored as UTF-8.
        metadata : mapping, optional
            It is stored as JSON, and `document` gives it back.

        Raises
        ------
        InputError
            If the metadata cannot be written as JSON.
        StorageError
            If the write cannot be stored, the store's directory was moved or replaced, or the work
            in the background has failed.

        Examples
        --------
        >>> notes.put("friday", "buy tea", {"urgent": True})
        >>> notes.document("friday").metadata
        {'urgent': True}
        """
        if not isinstance(key, str):
            raise TypeError(f"a key must be a str, not {type(key).__name__}")
        text, extras = to_bytes(value), ""
        if metadata is not None:
            from extmem.ingest.inputs import checked

            given = checked(Document(key, text, metadata)).extras
            extras = json.dumps(given, separators=(",", ":")) if given["metadata"] else ""
        self._writer.write(key, text, extras)

    def items(self) -> ItemsView[str, bytes]:
        """Give the keys with their values. Each pass sees one state, whatever is written meanwhile.

        Returns
        -------
        view of pairs of str and bytes

        Examples
        --------
        >>> list(notes.items())
        [('monday', b'buy milk')]
        """
        return _Items(self)

    def values(self) -> ValuesView[bytes]:
        """Give the values, as `items` does.

        Returns
        -------
        view of bytes

        Examples
        --------
        >>> list(notes.values())
        [b'buy milk']
        """
        return _Values(self)

    def snapshot(self) -> Index:
        """Give the present state, for several reads that must agree. It shares the store's cache.

        Returns
        -------
        Index

        Examples
        --------
        >>> before = notes.snapshot()
        >>> del notes["monday"]
        >>> before.names_of(before.search("milk"))
        ['monday']
        """
        index = lent(self._snapshot)
        index._awaits_fields = True
        return index

    def transaction(self) -> AbstractContextManager[None]:
        """Make the writes of a `with` block durable together, or not at all if it raises.

        Until then they are held in memory, and only this thread sees them; under asyncio or trio,
        only this task. Blocks may nest.

        Returns
        -------
        context manager

        Raises
        ------
        StorageError
            At the end of the block, if the writes cannot be stored.
        UsageError
            If another task of this thread is inside a transaction. Any write raises it then.

        Examples
        --------
        >>> with notes.transaction():
        ...     notes["tuesday"] = notes.pop("monday")
        >>> list(notes)
        ['tuesday']
        """
        from extmem.write.store.transactions import Transaction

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
            if (key := next(iter(self), None)) is None:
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

    def remove(self, *, where: "Where | None" = None, under: str | None = None) -> int:
        """Delete the documents that some conditions take, in one transaction.

        `documents(where=...).count()` says beforehand how many would go.

        Parameters
        ----------
        where, under : optional
            As for `count`. At least one is needed.

        Returns
        -------
        int
            How many were deleted.

        Raises
        ------
        UsageError
            If there is no condition, or a malformed one.

        Examples
        --------
        >>> notes.put("tuesday", "buy tea", {"done": True})
        >>> notes.remove(where={"done": True}), list(notes)
        (1, ['monday'])
        """
        from extmem.search.selection import ids_to_remove

        if where is None and under is None:
            raise UsageError("give where or under; `clear` deletes every document")
        ids_in = ids_to_remove(where, under, awaits_fields=True)
        with self.transaction():
            keys = [key for ids in ids_in(self._snapshot) for key in self.names_of(ids.tolist())]
            for key in keys:
                del self[key]
        return len(keys)

    def seal(self) -> None:
        """Index the recent writes now, do the merges that are due, and wait for both.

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
        """Wait for the work in the background, and let the next writer in.

        Nothing is lost if this is never called.

        Warns
        -----
        RuntimeWarning
            If a job in the background failed after the last write. Every write is still stored.

        Examples
        --------
        >>> notes.close()
        >>> extmem.Store("notes.idx").close()
        """
        failures = [writer.close() for writer in list(self._writers.values())]
        self._is_open, self._follower, self._writers = False, None, {}
        self._loans.clear()
        for failure in filter(None, failures):
            warnings.warn(failure, RuntimeWarning, stacklevel=2)

    def __del__(self) -> None:
        """A program that drops its store expects the lock to be free, and no job to hold it."""
        if self._is_open and any(w.upkeep.holds_the_writer for w in self._writers.values()):
            from extmem._util.workers import this_thread

            start_new_thread(self.close, ()) if this_thread.is_ours else self.close()

    def __repr__(self) -> str:
        return f"<extmem.Store {self.path!r}{'' if self._is_open else ', closed'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if not self._is_open:
            raise UsageError(f"{self.path}: the store is closed; open it again")
        if self._follower is None:
            raise TypeError(
                "a Store that writes holds a lock, and cannot be pickled; "
                "open it with readonly=True, or pass its snapshot()"
            )
        return partial(Store, cache=self._opening.cache_bytes, readonly=True), (self.path,)

    @property
    def _writer(self) -> "StoreWriter":
        if self._follower:
            raise UsageError(f"{self.path}: the store is read-only; open it without readonly")
        writer = self._writers.get(self._process)
        if self._is_open and writer is None and self._opening.shared:
            return self._open_writer()
        if not self._is_open or writer is None:
            raise UsageError(f"{self.path}: the store is closed; open it again")
        return writer

    @property
    def _snapshot(self) -> Snapshot:
        follower = self._follower
        return follower.latest() if follower else self._writer.snapshot()

    @property
    def _process(self) -> int:
        """A forked child keeps its parent's writer, and so cannot write, unless it is shared."""
        return os.getpid() if self._opening.shared else 0

    def _open_writer(self) -> "StoreWriter":
        from extmem.write.store.store_writer import StoreWriter

        seal_at, shared, wait, options, cache_bytes = self._opening
        writer = StoreWriter(self.path, seal_at, shared, wait, self.io)
        try:
            writer.open(options, cache_bytes)
            return self._writers.setdefault(self._process, writer)
        except BaseException:
            writer.close()
            raise

    def _compare_shape(self, values: Mapping[str, Any], keywords: set[str]) -> None:
        """A keyword that contradicts the index is refused. A configuration may serve several."""
        info = self.info()
        for name, reason in idle_options(values, info).items():
            if name in keywords and name in info:
                raise OptionError(f"{name}: {self.path} has {info[name]}; leave the option out")
            if name in keywords:  # which refuses it, if a build would
                own = {"kind": info["kind"], **self._snapshot.manifest.settings}
                resolve_options(None, own | {name: values[name]})
            message = f"{name} had no effect: {self.path} {reason}"
            warnings.warn(message, UserWarning, stacklevel=3)

    def _name(self, key: object) -> str:
        """Refuse a key that is no str, since an int would be taken for a document's id."""
        if not isinstance(key, str):
            raise DocumentNotFoundError(f"{self.path}: its keys are str, and {key!r} is not")
        return key


def _is_new(path: str) -> bool:
    from extmem.write.commit import is_vacant

    return is_vacant(path)


class _Items(ItemsView[str, bytes]):
    _mapping: Store

    def __iter__(self) -> Iterator[tuple[str, bytes]]:
        from extmem.search.items import items_by_id

        return items_by_id(self._mapping._located)


class _Values(ValuesView[bytes]):
    _mapping: Store

    def __iter__(self) -> Iterator[bytes]:
        return map(itemgetter(1), _Items(self._mapping))
