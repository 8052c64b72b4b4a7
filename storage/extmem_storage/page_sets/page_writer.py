"""Write a page set. Its manifest comes last, so after a crash it is whole or it does not open."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self

from extmem_storage import disk
from extmem_storage.backends import Group, State
from extmem_storage.backends.local import TARGETS
from extmem_storage.backends.locations import writable_path
from extmem_storage.backends.zarr_layout import PAGES
from extmem_storage.checksums import checksum
from extmem_storage.errors import StorageError, UsageError
from extmem_storage.page_file_writer import PageFileWriter, finish_group
from extmem_storage.page_sets.manifest import PAGE_SIZES, Manifest
from extmem_storage.sizes import parse_size
from extmem_storage.stamps import TRAILER_BYTES

Bytes = bytes | bytearray | memoryview
_STEP = 1 << 20


class PageWriter:
    """Writes a new page set, one component after another, in a `with` block.

    When the block ends, the page set is durable. If the block raises, nothing of it is left.

    Parameters
    ----------
    path : str or path-like
        A directory that does not exist yet.
    page_size : int or str
        A power of two, from 256 bytes to 1 MiB.
    backend : {"zarr", "lmdb"}
        A Zarr group can also be read from a copy on a server. LMDB keeps all in one file.

    Attributes
    ----------
    payload_size : int
        The bytes of a page that are yours. The other 8 tie it to its place, and check it.

    Raises
    ------
    UsageError
        If an argument is wrong, or something is at `path`.
    StorageError
        If the files cannot be written.

    Examples
    --------
    >>> with extmem_storage.PageWriter("squares.pages", page_size=256) as writer:
    ...     writer.add_pages("squares", (b"%d" % (n * n) for n in range(100)))
    ...     writer.resident = b"100 squares"
    >>> extmem_storage.open_pages("squares.pages").resident
    b'100 squares'
    """

    def __init__(
        self, path: str | os.PathLike[str], page_size: int | str = "32KiB", backend: str = "zarr"
    ) -> None:
        self._path, self._page_size = writable_path(path), parse_size(page_size, "page_size")
        if self._page_size not in PAGE_SIZES:
            raise UsageError(f"page_size: {page_size} is not a power of two from 256 to 1MiB")
        if backend not in TARGETS:
            raise UsageError(f"backend: {backend!r} is none of {', '.join(TARGETS)}")
        self.payload_size, self._resident = self._page_size - TRAILER_BYTES, b""
        # A reader of a remote copy relies on a name that no other page set has had.
        self._target, self._name = TARGETS[backend], f"pages_{os.urandom(8).hex()}"
        self._group_path = os.path.join(self._path, self._name)
        self._components: dict[str, tuple[int, int, int]] = {}
        self._file: PageFileWriter | None = None
        self._unfinished: str | None = None

    @property
    def resident(self) -> bytes:
        """Set this to what a search may use without reading a page, such as a tree's root."""
        return self._resident

    @resident.setter
    def resident(self, data: Bytes) -> None:
        self._resident = bytes(_bytes_of(data))

    def add_pages(self, component: str, pages: Iterable[Bytes]) -> None:
        """Write a component that is a list of pages, numbered from 0.

        Parameters
        ----------
        component : str
            A new name.
        pages : iterable of bytes
            Each has at most `payload_size` bytes, and is padded with zeros.

        Raises
        ------
        UsageError
            If the name is taken, or a page is too long.

        Examples
        --------
        >>> with extmem_storage.PageWriter("two.pages") as writer:
        ...     writer.add_pages("leaves", [b"first", b"second"])
        >>> extmem_storage.open_pages("two.pages")["leaves"].page_count
        2
        """
        file = self._begin(component)
        for number, page in enumerate(map(bytes, map(_bytes_of, pages))):
            if len(page) > self.payload_size:
                raise UsageError(
                    f"{component}: page {number} has {len(page):,} bytes, and "
                    f"payload_size is {self.payload_size:,}"
                )
            with self._writing():
                file.add_page(page)
        self._end(file, component, None)

    def add_bytes(self, component: str, data: Bytes | Iterable[Bytes]) -> None:
        """Write a component that is one run of bytes, which fills as many pages as it needs.

        Parameters
        ----------
        component : str
            A new name.
        data : bytes or iterable of bytes
            All of it, or its parts in order. An array stands for its `tobytes()`.

        Raises
        ------
        UsageError
            If the name is taken.

        Examples
        --------
        >>> with extmem_storage.PageWriter("zeros.pages", "4KiB") as writer:
        ...     writer.add_bytes("zeros", bytes(10_000))
        >>> zeros = extmem_storage.open_pages("zeros.pages")["zeros"]
        >>> zeros.size, zeros.page_count
        (10000, 3)
        """
        file, size = self._begin(component), 0
        for view in map(_bytes_of, _parts_of(data)):
            size += len(view)
            with self._writing():
                for start in range(0, len(view), _STEP):
                    file.add_bytes(bytes(view[start : start + _STEP]))
        self._end(file, component, size)

    def __enter__(self) -> Self:
        if os.path.lexists(self._path) or self._components:
            raise UsageError(f"{self._path}: a page set is written once; choose a new path")
        with self._writing():
            disk.make_directory(self._path)
            disk.make_directory(self._group_path)
            self._file = PageFileWriter(os.path.join(self._group_path, PAGES), self._page_size)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        file, is_whole = self._file, False
        assert file is not None
        try:
            if error is None:
                self._commit(self._open_file())
                is_whole = True
        finally:
            self._file = None
            file.close()
            if not is_whole or not self._target.keeps_groups:
                shutil.rmtree(self._group_path if is_whole else self._path, ignore_errors=True)

    def _open_file(self) -> PageFileWriter:
        if self._file is None:
            raise UsageError(f"{self._path}: a PageWriter writes only inside its `with` block")
        if self._unfinished is not None:
            raise UsageError(f"{self._path}: the component {self._unfinished} was not finished")
        return self._file

    def _begin(self, component: str) -> PageFileWriter:
        file = self._open_file()
        if not isinstance(component, str):
            raise TypeError(f"a component's name is a str, not {type(component).__name__}")
        if not component or component in self._components:
            raise UsageError(f"{self._path}: give the component another name than {component!r}")
        self._unfinished = component
        return file

    def _end(self, file: PageFileWriter, component: str, size: int | None) -> None:
        with self._writing():
            file.end_component(component)
        first, count, _ = file.extents[component]
        self._components[component] = (
            first,
            count,
            count * self.payload_size if size is None else size,
        )
        self._unfinished = None

    def _commit(self, file: PageFileWriter) -> None:
        with self._writing():
            file.finish()
            finish_group(self._group_path, blob := b"".join([file.stamps, self.resident]))
            group = Group(self._name, file.page_count, self._page_size, len(blob))
            manifest = Manifest(group, checksum(blob), len(file.stamps), self._components)
            self._target.commit(self._path, None, State(manifest.to_bytes(), [group]), True)
            disk.sync_directory(os.path.dirname(self._path))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StorageError(f"{self._path}: cannot write it: {error.strerror}") from error


def _parts_of(data: Any) -> Iterable[Bytes]:
    """Whatever has bytes of its own is one part. The items of an array would lose their padding."""
    try:
        return [memoryview(data)]
    except TypeError:
        return data  # type: ignore[no-any-return]


def _bytes_of(data: Bytes) -> memoryview:
    try:
        view = memoryview(data)
    except TypeError:
        raise TypeError(f"give bytes or an array, and no {type(data).__name__}") from None
    if view.format == "O":
        raise TypeError("an array of objects holds only their addresses; give it another dtype")
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())
