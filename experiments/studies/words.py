"""The `words` kind: its costs beside SQLite FTS5, and Tables 3, 4 and 7 of its paper."""

import random
import re
import sqlite3
import zlib
from array import array
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import fmean, median

import numpy as np
import pydivsufsort

import extmem
from experiments.lab import MIB, Lab, Row, isolated, size_of, timed
from extmem.bench.runs import run_queries
from extmem.kinds.words.stages._lexicon import Lexicon
from extmem.kinds.words.stages.codes import hu_tucker_lengths, huffman_lengths
from extmem.structures.arrays import Array
from extmem.structures.words._tokens import word_bounds
from extmem.structures.words.characters import SEPARATOR

_ROW_BYTES = 4096


def run(lab: Lab, corpus: str, budgets: list[str], patterns: int) -> None:
    path = lab.corpus(corpus)
    text, sorting = path.read_bytes(), isolated(_sort_suffixes, path)
    builds = {memory: lab.build(path, kind="words", memory=memory) for memory in budgets}
    lab.report(
        "words",
        (
            {
                "memory": memory,
                "peak MiB": build.peak_bytes / MIB,
                "segments": build.result["segments"],
                "size over text": size_of(index) / len(text),
                "vocabulary MB": build.result["components"]["vocabulary"] / 1e6,
                "MB/s": len(text) / build.seconds / 1e6,
                "speed over pydivsufsort": sorting.seconds / build.seconds,
            }
            for memory, (index, build) in builds.items()
        ),
    )
    with extmem.open(builds[budgets[0]][0], "4GiB") as index:
        costs = run_queries(index, "count", _phrases(text, 1, 8, patterns))
        lab.report(
            "words_pages", [{k: v for k, v in costs.items() if re.match("(pages|rounds)_[mp]", k)}]
        )
        lab.report(
            "words_beside_fts5", _beside_fts5(lab, index, text, _phrases(text, 3, 8, patterns))
        )
        lab.report("words_models", _models(text))
        lab.report("words_space", _space(index, text))


def _sort_suffixes(path: Path) -> None:
    pydivsufsort.divsufsort(path.read_bytes())


def _phrases(text: bytes, fewest: int, most: int, count: int) -> list[bytes]:
    """Of ASCII words, which both tokenizers cut alike."""
    rng, found = random.Random(1), list[bytes]()
    while len(found) < count:
        start, length = rng.randrange(len(text)), rng.randint(fewest, most)
        passage = text[start : start + 300]
        words = re.findall(rb"[0-9A-Za-z]+", passage)[1:-1]
        if passage.isascii() and len(words) >= length:
            found.append(b" ".join(words[:length]))
    return found


def _beside_fts5(lab: Lab, index: extmem.Index, text: bytes, phrases: list[bytes]) -> Iterator[Row]:
    """FTS5 holds rows of about 4 KB, cut at line ends. It counts rows, and not occurrences."""
    with closing(sqlite3.connect(path := lab.scratch / "words.db")) as database:
        database.execute("CREATE VIRTUAL TABLE texts USING fts5(body, tokenize = 'unicode61')")
        rows = re.finditer(rb"(?s).{1,%d}[^\n]*" % _ROW_BYTES, text)
        with database:
            database.executemany(
                "INSERT INTO texts VALUES (?)", ([r[0].decode(errors="replace")] for r in rows)
            )
            database.execute("INSERT INTO texts(texts) VALUES ('optimize')")
        database.execute("VACUUM")
        database.execute("PRAGMA cache_size = -1000000")

        def count_rows(phrase: bytes) -> object:
            query = "SELECT count(*) FROM texts WHERE texts MATCH ?"
            return database.execute(query, [f'"{phrase.decode()}"']).fetchone()

        for name, count, size in (
            ("extmem", index.count, index.info()["index_bytes"]),
            ("SQLite FTS5", count_rows, size_of(path)),
        ):
            seconds = [timed(count, phrase)[1] for phrase in phrases * 2][len(phrases) :]
            times = {"mean µs": 1e6 * fmean(seconds), "median µs": 1e6 * median(seconds)}
            yield {"": name, "size over text": size / len(text), **times}


def _models(text: bytes) -> Iterator[Row]:
    """Percent of the text, without the vocabulary."""
    lexicon = Lexicon(len(text) + 2, len(text) + 1)
    lexicon.add(text + bytes(9), array("I", [len(text)]))
    offsets, spellings = lexicon.offsets, lexicon.spellings
    tokens = {
        bytes(spellings[offsets[n] : offsets[n + 1]]): (
            lexicon.counts[n],
            lexicon.kinds[n] == SEPARATOR,
        )
        for n in range(1, lexicon.count)
    }
    left_out = len(text) - sum(len(token) * count for token, (count, _) in tokens.items())
    spaceless = [tokens[token][0] for token in sorted(tokens)]
    tokens[b" "] = tokens.get(b" ", (0,))[0] + left_out, True
    words, separators = (
        [n for _, (n, own) in sorted(tokens.items()) if own == kind] for kind in (False, True)
    )
    characters = np.bincount(np.frombuffer(text, np.uint8))
    for model, alphabets in {
        "separate alphabets": [np.array(words), np.array(separators)],
        "spaceless words": [np.array(spaceless)],
        "characters": [characters[characters > 0]],
    }.items():
        codes = {
            "entropy": _ideal_lengths,
            "Huffman": huffman_lengths,
            "Hu-Tucker": hu_tucker_lengths,
        }
        bits = {
            name: sum(w @ code(w.astype(np.uint32)) for w in alphabets)
            for name, code in codes.items()
        }
        yield {"model": model, **{name: float(100 * n / 8 / len(text)) for name, n in bits.items()}}
    gzip = 100 * len(zlib.compress(text)) / len(text)
    yield {"model": "gzip", "entropy": None, "Huffman": gzip, "Hu-Tucker": None}


def _ideal_lengths(weights: Array) -> Array:
    lengths: Array = np.log2(weights.sum() / weights)
    return lengths


def _space(index: extmem.Index, text: bytes) -> Iterator[Row]:
    info = index.info()
    parts, words = info["components"], len(word_bounds(text)) // 2
    for layout, suffixes in (("4 bytes a word", 4 * words), ("ours", parts["suffixes"])):
        total = info["index_bytes"] - parts["suffixes"] + suffixes
        yield {
            "suffix array": layout,
            "% of the text": 100 * total / len(text),
            "% of the text and suffix array": 100 * total / (len(text) + suffixes),
        }
