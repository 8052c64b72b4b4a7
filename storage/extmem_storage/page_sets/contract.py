"""The rules that a backend must keep, as a check that any test runner can call."""

import random
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from extmem_storage.backends.protocol import Backend
from extmem_storage.errors import CorruptIndexError, StorageError
from extmem_storage.page_sets.page_set import open_pages
from extmem_storage.page_sets.page_writer import PageWriter
from extmem_storage.scheduler import together

_PAGE_SIZE = 4096
_DATA = random.Random(0).randbytes(1_200_000) + bytes(5000)  # more pages than share one stamp
_THREADS = 16

Publish = Callable[[Path], Any]


def check_backend(publish: Publish, backend: str = "zarr") -> None:
    """Check that a backend gives the right bytes, to many threads, and that its faults show.

    Parameters
    ----------
    publish : callable
        It is called several times, each with a new directory. It copies that directory's files to
        wherever the backend keeps them, and returns what `open_pages` is to be given.
    backend : {"zarr", "lmdb"}
        How the directories are written. Only a local path can be of "lmdb".

    Raises
    ------
    AssertionError
        It names the first rule that is broken.

    Examples
    --------
    >>> extmem_storage.check_backend(lambda directory: directory)
    """
    with tempfile.TemporaryDirectory() as home:
        place = publish(whole := _written(Path(home, "whole"), backend))
        if hasattr(place, "read_file"):
            _check_files(place, whole)
        _check_searches(place)
        _flip_a_bit(broken := _written(Path(home, "broken"), backend))
        with _rule("a damaged page is an error", CorruptIndexError):
            pages = open_pages(publish(broken))
            pages.pager.run(pages["data"].read(0, len(_DATA)))
        (empty := Path(home, "empty")).mkdir()
        with _rule("a directory without a page set is an error", StorageError):
            open_pages(publish(empty))


def _written(path: Path, backend: str) -> Path:
    with PageWriter(path, _PAGE_SIZE, backend) as writer:
        writer.add_bytes("data", _DATA)
        writer.resident = _DATA[:1000]
    return path


def _flip_a_bit(directory: Path) -> None:
    for file in filter(Path.is_file, directory.rglob("*")):
        if (at := (content := bytearray(file.read_bytes())).find(_DATA[2000:2032])) >= 0:
            content[at] ^= 1
            file.write_bytes(content)


def _check_files(backend: Backend, directory: Path) -> None:
    paths = filter(Path.is_file, directory.rglob("*"))
    files = {path.relative_to(directory).as_posix(): path.read_bytes() for path in paths}
    for key, content in files.items():
        with _rule("a stop of None is the end of the file"):
            _same(backend.read_file(key, 0, None), content)
        with _rule("a range has its start, and leaves out its stop"):
            for start, stop in ((0, 1), (1, 7), (len(content) - 1, len(content))):
                _same(backend.read_file(key, start, stop), content[start:stop])
    with _rule("a missing file raises FileNotFoundError", FileNotFoundError):
        backend.read_file("no/such.file", 0, None)
    key = max(files, key=lambda name: len(files[name]))
    starts = random.Random(0).sample(range(len(_DATA) - _PAGE_SIZE), 400)
    with _rule("many threads may read at once"), ThreadPoolExecutor(_THREADS) as threads:
        parts = threads.map(lambda at: backend.read_file(key, at, at + _PAGE_SIZE), starts)
        _same(list(parts), [files[key][at : at + _PAGE_SIZE] for at in starts])


def _check_searches(place: Any) -> None:
    with _rule("a page set opens, with its resident bytes"):
        pages = open_pages(place)
        _same(pages.resident, _DATA[:1000])
    pager, data = pages.pager, pages["data"]
    with _rule("neighbouring pages are read in one round"), pager.measure() as io:
        _same(pager.run(data.read(0, data.size)), _DATA)
        _same((io.pages, io.rounds), (data.page_count, 1))
    starts = range(0, data.size, 5 * _PAGE_SIZE)
    with _rule("scattered pages are read in one round"), pager.measure() as io:
        found = pager.run(together(data.read(at, at + 1) for at in starts))
        _same((b"".join(found), io.pages, io.rounds), (_DATA[:: starts.step], len(starts), 1))


def _same(found: object, expected: object) -> None:
    if found != expected:
        raise ValueError(f"it gave {found!r:.60} in place of {expected!r:.60}")


@contextmanager
def _rule(rule: str, expected: type[Exception] | None = None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if expected is None or not isinstance(error, expected):
            raise AssertionError(f"the backend breaks a rule: {rule} ({error!r})") from error
    else:
        if expected is not None:
            raise AssertionError(f"the backend breaks a rule: {rule} (it raised nothing)")
