"""Write the suffix array: sort blocks of the text into a temporary file, and merge them."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from extmem._util.whole_numpy import np
from extmem.kinds.words.stages._suffixes import KEY_BITS, RECORD_BYTES, Merger, sorted_block
from extmem.structures.arrays import Array
from extmem.structures.parts import NewParts
from extmem.structures.tables.table_writer import TableWriter, write_separators
from extmem_storage.scratch import ScratchFile

# Of a block that is being sorted, and of one that waits to be written.
_BYTES_A_WORD = 140
# A larger block is slower to sort, since it leaves the processor's cache.
_MOST_BLOCK_WORDS = 1 << 19
_LEAST_READ, _MOST_READ = 64, 4096  # records of a run
_ROWS_A_STEP = 1 << 15


def block_words(memory: int, threads: int) -> int:
    return max(min(memory // (_BYTES_A_WORD * threads), _MOST_BLOCK_WORDS), 2 * KEY_BITS)


def most_words(memory: int, threads: int) -> int:
    """So many make as many runs as one merge can take."""
    return block_words(memory, threads) * max(memory // (_LEAST_READ * RECORD_BYTES), 4)


def write_suffixes(
    parts: NewParts,
    terms: Iterable[Array],
    codes: Array,
    memory: int,
    progress: Callable[[int], None],
) -> None:
    """`progress` is given the words that were sorted, and then those plus the ones merged."""
    file, bounds = parts.scratch.file(), [0]
    blocks = _blocks(terms, block_words(memory, parts.workers.count))
    for records in parts.workers.map(lambda block: sorted_block(*block, codes), blocks):
        file.append(records)
        bounds.append(file.size)
        del records
        progress(file.size // RECORD_BYTES)
    step = RECORD_BYTES * max(min(memory // (len(bounds) * RECORD_BYTES), _MOST_READ), _LEAST_READ)
    merger = Merger([_chunks(file, *run, step) for run in pairwise(bounds)])

    separators, unwritten = [], np.empty((0, KEY_BITS // 8), np.uint8)

    def on_page(columns: Array) -> None:
        nonlocal unwritten
        separators.append((unwritten[0].tobytes(), int(columns[0, 0]) + 1))
        unwritten = unwritten[columns.shape[1] :]

    def add(keys: Array, columns: Array) -> None:
        nonlocal unwritten
        unwritten = np.concatenate([unwritten, keys])
        table.add(*columns)

    table, merged = TableWriter(parts, "suffixes", 2, on_page), 0
    with parts.workers.lane() as later:
        while True:
            keys = np.empty((_ROWS_A_STEP, KEY_BITS // 8), np.uint8)
            columns = np.empty((2, _ROWS_A_STEP), np.uint32)
            if not (count := merger.take(keys, *columns)):
                break
            later(add, keys[:count], columns[:, :count])
            progress(file.size // RECORD_BYTES + (merged := merged + count))
    table.finish()
    write_separators(parts, "suffixes", separators)
    file.close()


def _blocks(terms: Iterable[Array], size: int) -> Iterator[tuple[Array, int, int]]:
    """Each is its terms and those that its last key may need, its size, and its first word."""
    held, first = np.empty(0, np.uint32), 0
    for more in terms:
        held = np.concatenate([held, more])
        while len(held) >= size + KEY_BITS:
            yield held[: size + KEY_BITS], size, first
            held, first = held[size:], first + size
    yield held, len(held), first


def _chunks(file: ScratchFile, start: int, stop: int, step: int) -> Iterator[bytes]:
    return (file.read(at, min(step, stop - at)) for at in range(start, stop, step))
