"""Listing all the hits of frequent patterns, in order and warm, beside a suffix array in RAM."""

import numpy as np
import pydivsufsort

import extmem
from experiments.lab import Lab, Row, alternating, sample

_LENGTH = 5


def run(lab: Lab, corpora: list[str], patterns: int, most_hits: int, repeats: int) -> None:
    def row(corpus: str) -> Row:
        text = lab.corpus(corpus)
        data = np.fromfile(text, np.uint8)
        suffixes, drawn = pydivsufsort.divsufsort(data), sample(text, _LENGTH, patterns)

        def by_array(pattern: bytes) -> int:
            """It sorts 64-bit offsets, since those are what extmem gives."""
            count, first = pydivsufsort.sa_search(data, suffixes, pattern)
            return len(np.sort(suffixes[first : first + count].astype(np.int64)))

        with extmem.open(lab.build(text)[0], "4GiB") as index:
            counts = zip(drawn, index.count_many(drawn), strict=True)
            asked = [pattern for pattern, count in counts if count <= most_hits]
            ways = {
                "suffix array": lambda: sum(map(by_array, asked)),
                "extmem": lambda: sum(len(index.locate(pattern)) for pattern in asked),
            }
            ways["extmem"]()  # which fills the cache
            (expected, _), (hits, times) = alternating(ways, repeats)
        assert hits == expected
        return {"text": corpus, "hits": hits, **times}

    lab.report("frequent_hits", map(row, corpora))
