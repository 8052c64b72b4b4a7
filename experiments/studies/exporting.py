"""Writing records out, beside DuckDB; and a loose check, beside unpacking the text.

Each runs in a fresh interpreter, whose start is not timed.
"""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import zstandard

import extmem
from experiments.lab import MIB, Lab, Row, isolated
from experiments.studies.contamination import questions_from

_CACHE = "64MiB"


def run(lab: Lab, records: str, corpus: str, questions: int, repeats: int) -> None:
    path, out = lab.scratch / "records.idx", lab.scratch / "out"
    extmem.build(path, lab.corpus(records), name_field="id").close()
    _export(path, parquet := lab.scratch / "records.parquet", "parquet")
    ways: dict[str, tuple[Any, ...]] = {
        "DuckDB, from Parquet": (_by_duckdb, parquet, out),
        "jsonl": (_export, path, out, "jsonl"),
        "jsonl, one job": (_export, path, out, "jsonl", 1),
        "parquet": (_export, path, out, "parquet"),
    }
    lab.report("exporting", _compared(ways, repeats, lambda: out.unlink(missing_ok=True)))
    path, _ = lab.build(text := lab.corpus(corpus))
    with text.open("rb") as source, (packed := lab.scratch / "text.zst").open("wb") as target:
        zstandard.ZstdCompressor(threads=-1).copy_stream(source, target)
    ways = {
        "all the text, from the index": (_unpack_index, path),
        "all the text, from one zstd file": (_unpack_file, packed),
        "a loose check": (_check, path, questions_from(text, questions)),
    }
    lab.report("loose", _compared(ways, repeats, lambda: None))


def _compared(
    ways: dict[str, tuple[Any, ...]], repeats: int, tidy: Callable[[], None]
) -> Iterator[Row]:
    def once(way: tuple[Any, ...]) -> Any:
        tidy()
        os.sync()
        return isolated(*way)

    runs = [list(map(once, ways.values())) for _ in range(repeats)]
    for place, name in enumerate(ways):
        ratios = [run[place].seconds / run[0].seconds for run in runs]
        row = {"by": name, "seconds": median(run[place].seconds for run in runs)}
        row |= {"times as long": median(ratios), "least": min(ratios), "most": max(ratios)}
        yield row | {"peak MiB": max(run[place].peak_bytes for run in runs) // MIB}


def _by_duckdb(parquet: Path, out: Path) -> None:
    import duckdb

    duckdb.sql(f"COPY (FROM '{parquet}') TO '{out}' (FORMAT json)")


def _export(path: Path, out: Path, format: str, jobs: int | None = None) -> None:
    with extmem.open(path, _CACHE) as index:
        index.export(out, format=format, jobs=jobs)


def _unpack_index(path: Path) -> int:
    with extmem.open(path, _CACHE) as index:
        return sum(map(len, index.extract_chunks(0)))


def _unpack_file(packed: Path) -> int:
    with packed.open("rb") as file:
        return sum(map(len, zstandard.ZstdDecompressor().read_to_iter(file, write_size=MIB)))


def _check(path: Path, questions: list[str]) -> dict[str, int]:
    with extmem.open(path, _CACHE) as index:
        return index.contamination(questions, loose=True).totals
