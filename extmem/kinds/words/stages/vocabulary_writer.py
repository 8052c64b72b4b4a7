"""Turn a lexicon into the resident vocabulary, and the codes that the text is written in."""

from typing import NamedTuple

from extmem._util.whole_numpy import np
from extmem.kinds.words.pages._vocabulary import LONGEST_CODE, SAMPLING, SPACED_FLAG
from extmem.kinds.words.stages._lexicon import IRREGULAR, Lexicon, joined, number_terms
from extmem.kinds.words.stages.codes import ascending_codes, hu_tucker_lengths, huffman_lengths
from extmem.structures._packed import pack_rows
from extmem.structures.arrays import Array
from extmem.structures.parts import NewParts
from extmem.structures.words.characters import LETTER, SEPARATOR

NO_TERM = (1 << 32) - 1


class Coding(NamedTuple):
    """By the lexicon's ids, but for the last, which is by term."""

    codes: Array
    lengths: Array  # of the spellings
    kinds: Array
    terms: Array
    term_codes: Array


def write_vocabulary(parts: NewParts, lexicon: Lexicon) -> Coding:
    count, before = lexicon.count, sum(map(len, parts.resident.values()))
    offsets, counts = np.asarray(lexicon.offsets)[: count + 1], np.asarray(lexicon.counts)[:count]
    kinds, cases = np.array(lexicon.kinds[:count]), np.empty(count, np.uint8)
    terms, examples = np.full(count, NO_TERM, np.uint32), np.empty(count, np.uint32)
    folded, view = lexicon.fold(cases)
    starts, is_word = np.asarray(view), kinds != SEPARATOR
    examples = examples[: number_terms(folded, starts, terms, examples)]

    # The strings are the terms, then the irregular words, then the separators.
    irregular = np.flatnonzero(is_word & (cases == IRREGULAR)).astype(np.uint32)
    spelled_out = np.concatenate([irregular, np.flatnonzero(~is_word).astype(np.uint32)])
    strings = [joined(folded, starts, examples)]
    del folded  # where every word is irregular, each of these has all the bytes of the vocabulary
    strings += joined(lexicon.spellings, offsets, spelled_out), bytes(8)
    parts.resident["strings"] = b"".join(strings)
    del strings
    sizes = [np.zeros(1, np.uint32), np.diff(starts)[examples], np.diff(offsets)[spelled_out]]
    _write_numbers(parts, "string_starts", np.cumsum(np.concatenate(sizes)))
    _write_numbers(parts, "irregular_terms", terms[irregular])
    del view, starts, sizes

    entries = terms.astype(np.int64)
    entries[spelled_out] = np.arange(len(examples), len(examples) + len(spelled_out))
    entries = entries << 3 | (kinds == LETTER) * SPACED_FLAG | cases * (cases != IRREGULAR)
    lengths = huffman_lengths(counts)
    order, codes = np.argsort(lengths, kind="stable"), np.empty(count, np.uint64)
    _write_numbers(parts, "tokens", entries[order])
    del entries
    codes[order] = ascending_codes(lengths[order])
    parts.resident["code_lengths"] = (
        np.bincount(lengths, minlength=LONGEST_CODE + 1).astype("<u4").tobytes()
    )
    del order

    term_lengths = hu_tucker_lengths(np.bincount(terms[is_word], counts[is_word]).astype(np.uint32))
    term_codes = ascending_codes(term_lengths)
    parts.resident["term_lengths"] = term_lengths.tobytes()
    parts.resident["term_codes"] = (term_codes[::SAMPLING] >> np.uint64(8)).tobytes()
    parts.facts["vocabulary_bytes"] = sum(map(len, parts.resident.values())) - before
    return Coding(codes, np.diff(offsets), kinds, terms, term_codes)


def _write_numbers(parts: NewParts, name: str, values: Array) -> None:
    width = max(int(values.max(initial=0)).bit_length(), 1)
    rows = values.astype(np.int64, copy=False).reshape(-1, 1)
    parts.resident[name] = pack_rows(rows, bytes([width]), len(values) * width // 8 + 9)
    parts.facts[name] = [len(values), width]
