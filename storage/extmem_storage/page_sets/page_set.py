"""An open page set, and the searches that read its components."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from operator import index as as_integer
from typing import TYPE_CHECKING, Any

from extmem_storage.backends.locations import is_local, place_of, source_at
from extmem_storage.backends.protocol import Backend
from extmem_storage.errors import StorageError, UsageError, damaged
from extmem_storage.page_sets.manifest import read_manifest
from extmem_storage.pager import Attachment, Pager
from extmem_storage.scheduler import Search
from extmem_storage.stamps import Stamps

if TYPE_CHECKING:
    from zarr.abc.store import Store as ZarrStore

_DEFAULT_CACHE = "256MiB"
# All pagers share these, so that a search that is run on the wrong one finds no page there.
_file_numbers = itertools.count(1)


class Component:
    """One named part of a page set. Each method is a search, to `yield from` in one of yours.

    It takes one round. `phase` names the step in `IOStats.by_phase`, and is the component's name
    unless it is given.

    Attributes
    ----------
    name : str
    page_count : int
    size : int
        Its bytes: those that `add_bytes` was given, or else the payloads of all its pages.

    Examples
    --------
    >>> def two_steps():
    ...     first = yield from letters["text"].read(25, 26)
    ...     return (yield from letters["text"].read(first[0], first[0] + 3))
    >>> letters.pager.run(two_steps())
    b'stu'
    """

    def __init__(self, attachment: Attachment, name: str) -> None:
        self._attachment, self._extent = attachment, attachment.extents[name]
        self.name, self.page_count, self.size = name, self._extent.page_count, self._extent.used

    def page(self, number: int, phase: str | None = None) -> Search[memoryview]:
        """Read one page.

        Parameters
        ----------
        number : int
            From 0.
        phase : str, optional

        Returns
        -------
        generator
            A search for the page's payload, as a read-only memoryview.

        Raises
        ------
        UsageError
            If there is no such page.

        Examples
        --------
        >>> bytes(letters.pager.run(letters["text"].page(0))[:3])
        b'abc'
        """
        return (yield from self.pages([number], phase))[0]

    def pages(self, numbers: Iterable[int], phase: str | None = None) -> Search[list[memoryview]]:
        """Read several pages. All of them are in memory at once, whatever the cache's size.

        Parameters
        ----------
        numbers : iterable of int
        phase : str, optional

        Returns
        -------
        generator
            A search for their payloads, in the order given.

        Raises
        ------
        UsageError
            If one of the pages is not there.

        Examples
        --------
        >>> [len(page) for page in letters.pager.run(letters["text"].pages([2, 0]))]
        [4088, 4088]
        """
        extent, wanted = self._extent, list(map(as_integer, numbers))
        if strays := [number for number in wanted if not 0 <= number < self.page_count]:
            raise UsageError(f"{self.name}: it has {self.page_count:,} pages, and no {strays[0]}")
        page_ids = [extent.first_page + number for number in wanted]
        fetched = yield {phase or self.name: page_ids}
        return [memoryview(fetched[page_id])[: extent.payload_size] for page_id in page_ids]

    def read(self, start: int, stop: int, phase: str | None = None) -> Search[bytes]:
        """Read a range of the bytes, which may straddle pages.

        Parameters
        ----------
        start, stop : int
            `stop` is left out.
        phase : str, optional

        Returns
        -------
        generator
            A search for the bytes.

        Raises
        ------
        UsageError
            If the range does not lie within `size`.

        Examples
        --------
        >>> letters.pager.run(letters["text"].read(4086, 4090))
        b'efgh'
        """
        start, stop = as_integer(start), as_integer(stop)
        if not 0 <= start <= stop <= self.size:
            raise UsageError(f"{self.name}: it has {self.size:,} bytes, and no {start} to {stop}")
        return (
            (yield from self._extent.read(start, stop, phase or self.name)) if start < stop else b""
        )


class PageSet(Mapping[str, Component]):
    """A page set's components, by their names. Get one from `open_pages`.

    Its files stay mapped for as long as it, or one of its components, is in use.

    Attributes
    ----------
    pager : Pager
        It runs and measures the searches.
    resident : bytes
        What the writer's `resident` was.
    stored_bytes : int
        The size of all its files.

    Examples
    --------
    >>> list(letters), letters["text"].size
    (['text'], 26000)
    """

    def __init__(self, attachment: Attachment, pager: Pager, resident: bytes, stored: int) -> None:
        self.pager, self.resident, self.stored_bytes = pager, resident, stored
        self._components = {name: Component(attachment, name) for name in attachment.extents}

    def __getitem__(self, name: str) -> Component:
        return self._components[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._components)

    def __len__(self) -> int:
        return len(self._components)


def open_pages(
    where: "str | os.PathLike[str] | ZarrStore | Backend",
    cache: int | str | Pager = _DEFAULT_CACHE,
    *,
    storage_options: Mapping[str, Any] | None = None,
) -> PageSet:
    """Open what a `PageWriter` has written. It reads the resident bytes, and no page.

    Parameters
    ----------
    where : path, URL, Zarr store or Backend
        A URL is any that `extmem.open` takes, of a copy of the directory.
    cache : int, str or Pager
        The memory for pages; or another page set's pager, to share its cache and its rounds.
    storage_options : mapping, optional
        For a URL, as for `extmem.open`.

    Returns
    -------
    PageSet

    Raises
    ------
    StorageError
        If no page set is there, or it cannot be read.
    CorruptIndexError
        If its files are damaged.
    UsageError
        If the pager is for another page size, or a path is given `storage_options`.

    Examples
    --------
    >>> extmem_storage.open_pages("letters.pages", cache="1MiB").pager.capacity
    256
    """
    if is_local(place := place_of(where)) and storage_options:
        raise UsageError(f"{place}: storage_options have no effect on a path; leave them out")
    try:
        manifest = read_manifest(source := source_at(place, storage_options or {}))
        ((file, blob),) = source.open([group := manifest.group])
    except OSError as error:
        raise StorageError(f"{error.filename}: cannot be opened: {error.strerror}") from error
    if blob.checksum != manifest.blob_crc32c:
        raise damaged(blob.name, "it belongs to another page set")
    pager = cache if isinstance(cache, Pager) else Pager(group.page_size, cache)
    if pager.page_size != group.page_size:
        raise UsageError(
            f"{source.name}: its pages have {group.page_size:,} bytes, and the pager's "
            f"{pager.page_size:,}; give it a cache of its own"
        )
    stamps, resident = blob.data[: manifest.stamp_bytes], blob.data[manifest.stamp_bytes :]
    attachment = pager._attach(
        next(_file_numbers), file, manifest.components, Stamps(bytes(stamps))
    )
    return PageSet(attachment, pager, bytes(resident), source.size([group]))
