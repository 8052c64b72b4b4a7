import os
import random

import pytest
import zarr

from extmem.snapshot.index_pager import IndexPager
from extmem_storage.backends.mapped import MappedPages
from extmem_storage.errors import CorruptIndexError
from extmem_storage.page_file_writer import PageFileWriter, finish_group
from extmem_storage.stamps import Stamps

PAGE = 4096
PAYLOAD = PAGE - 8
STREAM = random.Random(0).randbytes(3 * PAYLOAD + 100)


@pytest.fixture
def written(tmp_path):
    writer = PageFileWriter(str(tmp_path / "pages"), PAGE)
    writer.add_pages([b"first", b"second"])
    writer.end_component("whole")
    for start in range(0, len(STREAM), 1000):
        writer.add_bytes(STREAM[start : start + 1000])
    writer.end_component("stream")
    writer.finish()
    return writer


def attach(tmp_path, writer):
    pager = IndexPager(PAGE, 1 << 20)
    file = MappedPages(str(tmp_path / "pages"), writer.page_count, PAGE)
    writer.attachment = pager.attach(file, writer.extents, Stamps(writer.stamps))
    return pager, writer.attachment.extents


def test_a_stream_fills_its_pages_and_straddles_their_edges(tmp_path, written):
    assert written.extents == {"whole": (0, 2, 11), "stream": (2, 4, len(STREAM))}
    pager, extents = attach(tmp_path, written)
    for start, stop, pages in ((0, PAYLOAD, 1), (PAYLOAD - 1, PAYLOAD + 1, 2), (5, len(STREAM), 4)):
        with pager.measure() as io:
            assert pager.run(extents["stream"].read(start, stop, "test")) == STREAM[start:stop]
        assert (io.pages, io.rounds, io.by_component) == (pages, 1, {"stream": pages})


def test_plain_zarr_reads_the_same_bytes(tmp_path, written):
    array = zarr.open(tmp_path / "pages", mode="r")
    assert array.shape == (6, PAGE - 4)
    assert array[1, :PAYLOAD].tobytes() == b"second".ljust(PAYLOAD, b"\0")
    assert array[2:, :PAYLOAD].tobytes()[: len(STREAM)] == STREAM
    finish_group(str(tmp_path), STREAM)
    assert zarr.open(tmp_path, mode="r")["resident"][:].tobytes() == STREAM


def test_plain_zarr_opens_a_whole_index(build):
    index = build([b"to be or not to be" * 500])
    group = zarr.open(index.path, mode="r")
    (segment,) = group.attrs["extmem"]["segments"]
    with open(os.path.join(index.path, segment["name"], "pages", "c.0.0"), "rb") as file:
        payloads = [file.read(32768)[:-4] for _ in range(segment["pages"])]
    assert [row.tobytes() for row in group[segment["name"]]["pages"][:]] == payloads


def test_a_page_that_does_not_fit_is_refused(tmp_path):
    writer = PageFileWriter(str(tmp_path / "pages"), PAGE)
    with pytest.raises(ValueError, match="do not fit"):
        writer.add_page(bytes(PAYLOAD + 1))
    writer.close()


def test_a_file_cut_short_after_it_was_mapped_is_an_error_and_not_a_signal(tmp_path, written):
    pager, extents = attach(tmp_path, written)
    if os.uname().sysname != "Linux":
        pytest.skip("only Linux reports this")
    os.truncate(tmp_path / "pages" / "c.0.0", PAGE)
    with pytest.raises(CorruptIndexError, match="cut short"):
        pager.run(extents["stream"].read(0, 10, "test"))
