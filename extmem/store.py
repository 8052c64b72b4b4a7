"""`Store`: a durable mapping that is searchable at once."""

import os
from collections.abc import Iterator, MutableMapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, NoReturn

from extmem.collection.snapshot import Snapshot, size_of
from extmem.collection.sources import writable_path
from extmem.errors import DocumentNotFoundError, OptionError, UsageError
from extmem.ingest.document import to_bytes
from extmem.options import AUTO, SHAPE, BuildOptions, resolve_options
from extmem.searchable import DEFAULT_CACHE, Searchable
from extmem.sizes import parse_size

if TYPE_CHECKING:
    from extmem.collection.live import LiveIndex


class Store(Searchable, MutableMapping[str, bytes]):
    """Create or open an index for writing. Keys are its documents' names, oldest write first.

    A write is durable when it returns. Threads may share a store: they write in turn, and read
    without waiting. Other processes read it through `extmem.open`.

    - `cache`: the memory for pages.
    - `seal_at`: the unsealed writes, which every search scans, that are made into a segment.
    - `wait`: the seconds to wait for another writer, before raising `IndexLockedError`.
    - `options`: `memory`, `jobs`, and those of `extmem.build` that shape an index. One that exists
      must already have that shape.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        cache: int | str = DEFAULT_CACHE,
        seal_at: int | str = "4MiB",
        wait: float = 0,
        **options: Any,
    ) -> None:
        from extmem.collection.live import LiveIndex

        self.path = writable_path(path)
        if refused := set(options) & set(BuildOptions._fields) - {*SHAPE, "memory", "jobs"}:
            raise UsageError(f"{refused.pop()}: only `extmem.build` takes it")
        if not isinstance(wait, int | float) or not wait >= 0:
            raise OptionError(f"wait: it must be a number of seconds, not {wait!r}")
        sizes = parse_size(cache, "cache"), parse_size(seal_at, "seal_at")
        settings = resolve_options(options.pop("config", None), options)
        if settings.kind == AUTO:
            raise OptionError(
                "kind: a store starts empty, so auto has nothing to measure; name one"
            )
        if settings.variant == "count-only":
            raise OptionError("variant: count-only cannot give a store's values back")
        self._open: LiveIndex | None = LiveIndex(self.path, sizes[1])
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
        self._live.write(key, to_bytes(value))

    def __delitem__(self, key: str) -> None:
        if not self._live.write(self._name(key), None):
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
        """Make the writes of a block durable together when it ends, or not at all if it raises.

        Until then they are held in memory, and only this thread sees them. Blocks may nest.
        """
        from extmem.collection.live import Writing

        return Writing(self._live, for_user=True)

    def update(self, *arguments: Any, **keywords: bytes) -> None:
        """As for a dict, in one transaction."""
        with self.transaction():
            super().update(*arguments, **keywords)

    def pop(self, key: str, *default: Any) -> Any:
        with self.transaction():
            return super().pop(key, *default)

    def popitem(self) -> tuple[str, bytes]:
        with self.transaction():
            if (key := self._live.oldest_name()) is None:
                raise KeyError("the store is empty")
            return key, self.pop(key)

    def setdefault(self, key: str, default: bytes = b"") -> bytes:
        with self.transaction():
            return super().setdefault(key, default)

    def clear(self) -> None:
        with self.transaction():
            for key in list(self):
                del self[key]

    def seal(self) -> None:
        """Move the unsealed writes into a segment now."""
        self._live.seal()

    def compact(self) -> None:
        """Write everything again in as few segments as fit `memory`, without any deleted text."""
        self._live.seal(compact=True)

    def close(self) -> None:
        """Let the next writer in. Nothing is lost without it."""
        if (live := self._open) is not None:
            live.close()
            self._open = None

    def __repr__(self) -> str:
        return f"<extmem.Store {self.path!r}{'' if self._open else ', closed'}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Store has the writer's lock, and cannot be pickled; use extmem.open")

    @property
    def _live(self) -> "LiveIndex":
        if self._open is None:
            raise UsageError(f"{self.path}: the store is closed; open it again")
        return self._open

    @property
    def _snapshot(self) -> Snapshot:
        return self._live.snapshot()

    def _name(self, key: object) -> str:
        """An int would be taken for a document's id."""
        if not isinstance(key, str):
            raise DocumentNotFoundError(f"{self.path}: its keys are str, and {key!r} is not")
        return key
