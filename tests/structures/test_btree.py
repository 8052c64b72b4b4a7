from array import array

import pytest

from extmem.snapshot.index_pager import IndexPager
from extmem.structures.btree import BTree, write_btree
from extmem_storage.backends.mapped import MappedPages
from extmem_storage.page_file_writer import PageFileWriter
from extmem_storage.stamps import Stamps


@pytest.mark.parametrize(("rows", "levels"), [(2, 0), (56, 0), (57, 1), (331, 1), (3000, 3)])
def test_a_look_up_reads_a_page_a_level(tmp_path, rows, levels):
    table = array("Q", [cell for row in range(rows) for cell in (10 * row + 5, row)])
    writer = PageFileWriter(str(tmp_path / "pages"), 128)
    root = write_btree(writer, 2, rows, [table.tobytes()[:13], table.tobytes()[13:]])
    tree_pages = writer.page_count
    writer.add_page(b"a file has at least one page")
    writer.finish()
    pager, file = (
        IndexPager(128, 1 << 20),
        MappedPages(str(tmp_path / "pages"), writer.page_count, 128),
    )
    attachment = pager.attach(file, {"tree": (0, tree_pages, 0)}, Stamps(writer.stamps))
    tree = BTree(attachment.extents["tree"], memoryview(root), 2, rows)

    for row in range(rows - 1):
        with pager.measure() as io:
            assert pager.run(tree.find(0, 10 * row + 14, "test")) == list(table[2 * row :][:4])
        assert io.pages == levels
    assert pager.run(tree.find(0, 4, "test")) is None
    assert pager.run(tree.find(0, 10 * rows - 5, "test")) is None

    keys, visited = range(5, 10 * rows - 5, 7), []

    def visitor(cells, start, stop):
        assert cells[0] <= keys[start] <= keys[stop - 1] < cells[-2]
        visited.extend(keys[start:stop])

    pager.run(tree.visit(0, keys, visitor, "test"))
    assert visited == list(keys)
