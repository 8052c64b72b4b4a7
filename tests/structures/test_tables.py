import random
from bisect import bisect_right
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from extmem.snapshot.index_pager import IndexPager
from extmem.structures.parts import Facts, Named, NewParts, Sections, StoredParts
from extmem.structures.tables.patricia import Patricia
from extmem.structures.tables.table import Table
from extmem.structures.tables.table_writer import TableWriter, write_separators
from extmem_storage.backends.mapped import MappedPages
from extmem_storage.page_file_writer import PageFileWriter
from extmem_storage.stamps import Stamps

LARGEST = (1 << 32) - 1


class Stored:
    def __init__(self, directory, page_size, write):
        with closing(PageFileWriter(str(directory / "pages"), page_size)) as pages:
            parts = NewParts(pages, {}, {}, None, None)
            write(parts)
            pages.finish()
        self.pager = IndexPager(page_size, 1 << 24)
        file = MappedPages(str(directory / "pages"), pages.page_count, page_size)
        self.attachment = self.pager.attach(file, pages.extents, Stamps(pages.stamps))
        sections = {name: memoryview(section) for name, section in parts.resident.items()}
        self.parts = StoredParts(
            Named(self.attachment.extents), Sections(sections), Facts(parts.facts)
        )


@pytest.mark.parametrize("page_size", [256, 4096])
@pytest.mark.parametrize("gap", [0, 1, 30, 100_000, 4_000_000])
def test_a_table_gives_back_its_rows(tmp_path, page_size, gap):
    rng = np.random.default_rng(gap)
    columns = [
        np.cumsum(rng.integers(0, gap + 1, 1500)) + 5,
        rng.choice([0, 7, LARGEST], 1500),
        np.full(1500, 9),
    ]

    def write(parts):
        writer = TableWriter(parts, "table", 3)
        for start in range(0, 1500, 400):
            writer.add(*(column[start : start + 400] for column in columns))
        writer.finish(LARGEST)

    stored = Stored(tmp_path, page_size, write)
    table, run = Table(stored.parts, "table"), stored.pager.run
    for number, column in enumerate(columns):
        assert run(table.take(range(1500), number, "")).tolist() == column.tolist()
    keys, values = sorted(rng.integers(0, columns[0][-1] + 9, 300)), [*columns[0], LARGEST]
    assert run(table.above(keys, "")).tolist() == [values[bisect_right(values, k)] for k in keys]


def test_a_column_that_rises_evenly_takes_few_bits(tmp_path):
    def write(parts):
        writer = TableWriter(parts, "table", 1)
        writer.add(np.cumsum(np.random.default_rng(0).integers(60, 69, 100_000)))
        writer.finish()

    assert Stored(tmp_path, 4096, write).parts.extents["table"].used < 100_000


def packed(bits):
    return int(bits.ljust(512, "0"), 2).to_bytes(64)


@pytest.mark.parametrize("seed", range(4))
def test_the_blind_search_finds_exactly_the_strings_that_start_with_a_key(tmp_path, seed):
    rng = random.Random(seed)
    strings = sorted({"".join(rng.choices("01", [seed * 3 + 1, 1], k=40)) for _ in range(4000)})
    shared = [0] + [40 - (int(a, 2) ^ int(b, 2)).bit_length() for a, b in pairwise(strings)]

    def write(parts):
        writer = TableWriter(parts, "trie", 1)
        writer.add(np.array(shared))
        writer.finish()
        rows = writer.first_rows[:-1]
        write_separators(parts, "trie", [(packed(strings[row]), shared[row] + 1) for row in rows])

    stored = Stored(tmp_path, 256, write)
    trie = Patricia(stored.parts, "trie")
    for _ in range(500):
        key = rng.choice(strings)[: rng.randint(1, 40)]
        with stored.pager.measure() as io:
            (rows,) = stored.pager.run(
                trie.find([trie.route(packed("101" + key), 3, len(key))], "")
            )
        assert strings[rows.start : rows.stop] == [s for s in strings if s.startswith(key)]
        assert (io.rounds, io.pages) in ((1, 1), (1, 2))
