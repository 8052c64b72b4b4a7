"""Write the phrases, and the grammar."""

from extmem._util.whole_numpy import np
from extmem.kinds.lz77.pages._pairs import Pairing
from extmem.kinds.lz77.phrases.parses import Parse
from extmem.structures.arrays import Array, large_array, loaded
from extmem.structures.parts import NewParts
from extmem.structures.tables.table_writer import TableWriter, steps
from extmem_storage.scratch import ScratchFile

_BYTES = 256


def write_phrases(parts: NewParts, parse: Parse, file: ScratchFile) -> None:
    table, text = TableWriter(parts, "phrases", 3), loaded(file)
    for step in steps(parse.phrase_count):
        table.add(parse.starts[step], parse.sources[step], text[parse.starts[1:][step] - 1])
    table.finish(len(text))
    parts.facts["rule_pages"] = 0


def write_starts_and_grammar(parts: NewParts, parse: Parse, file: ScratchFile) -> None:
    """Pairing stops at one symbol a phrase, so the grammar is O(log(n / z)) high."""
    table = TableWriter(parts, "phrases", 1)
    for step in steps(parse.phrase_count):
        table.add(parse.starts[step])
    table.finish(file.size)

    rules = large_array(3 * file.size, np.uint32).reshape(-1, 3)  # few are used, and take memory
    pairing, symbols, paired = Pairing(rules), loaded(file), large_array(file.size, np.uint32)
    while len(symbols) > parse.phrase_count:
        symbols = paired[: pairing.pair(symbols, paired)]

    def lengths_of(some: Array) -> Array:
        return np.where(some < _BYTES, 1, rules[np.maximum(some.astype(np.int64) - _BYTES, 0), 2])

    table, start = TableWriter(parts, "grammar", 3), 0
    for step in steps(pairing.count):
        left, right, _ = rules[step].T
        table.add(lengths_of(left), left, right)
    table.end_page()
    parts.facts["rule_pages"] = len(table.first_rows) - 1
    for step in steps(len(symbols)):
        ends = start + np.cumsum(lengths := lengths_of(symbols[step]))
        table.add(ends - lengths, symbols[step], np.zeros_like(ends))
        start = int(ends[-1])
    table.finish(file.size)
