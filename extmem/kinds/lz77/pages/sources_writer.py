"""Write `Sources`."""

from array import array

from extmem._util.whole_numpy import np
from extmem.kinds.lz77.pages.columns import LENGTH, START
from extmem.kinds.lz77.phrases.parses import Parse
from extmem.structures.arrays import Array, large_array
from extmem.structures.parts import NewParts
from extmem.structures.tables.table_writer import TableWriter, steps

# A class's longest sources are this many times its shortest. More means more rows to pass over.
_CLASS_RATIO = 4
_ROW_BYTES = 8  # at most, roughly


def write_sources(parts: NewParts, parse: Parse) -> None:
    reach = array("I")

    def on_page(columns: Array) -> None:
        reach.extend((columns[LENGTH].max(), (columns[START] + columns[LENGTH]).max()))

    table, shortest = TableWriter(parts, "sources", 3, on_page), 1
    while left := _count_from(parse, shortest):
        last_class = left * _ROW_BYTES <= parts.pages.payload_size
        limit = int(parse.starts[-1]) if last_class else shortest * _CLASS_RATIO
        keys = _sorted_class(parse, shortest, limit, left)
        for step in steps(len(keys)):
            starts, phrases = np.divmod(keys[step], 1 << 32)
            table.add(starts, parse.starts[phrases + 1] - parse.starts[phrases] - 1, phrases)
        table.end_page()
        shortest = limit
        del keys
    table.finish()
    parts.resident["sources_reach"] = reach.tobytes()


def _lengths(parse: Parse, step: slice) -> Array:
    return np.diff(parse.starts[step.start : step.stop + 1]).astype(np.int64) - 1


def _count_from(parse: Parse, shortest: int) -> int:
    return sum(int((_lengths(parse, step) >= shortest).sum()) for step in steps(parse.phrase_count))


def _sorted_class(parse: Parse, shortest: int, limit: int, most: int) -> Array:
    """Each source's start, above its phrase."""
    keys, count = large_array(most, np.int64), 0
    for step in steps(parse.phrase_count):
        lengths = _lengths(parse, step)
        phrases = step.start + np.flatnonzero((shortest <= lengths) & (lengths < limit))
        keys[count : count + len(phrases)] = parse.sources[phrases].astype(np.int64) << 32 | phrases
        count += len(phrases)
    keys[:count].sort()
    return keys[:count]
