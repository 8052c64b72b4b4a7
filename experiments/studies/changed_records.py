"""A sync of a file of records in which a few differ, beside a new build of that file."""

import csv
import json
import random
import shutil
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from statistics import median
from typing import Any, TextIO, TypeAlias

import extmem
from experiments.lab import Lab, Row, Run, isolated

_CHANGED, _REPEATED = 100, 20
_Record: TypeAlias = dict[str, Any]


def _as_lines(records: Iterable[_Record], file: TextIO) -> None:
    file.writelines(f"{json.dumps(record)}\n" for record in records)


def _as_table(records: Iterable[_Record], file: TextIO) -> None:
    writer = csv.DictWriter(file, ["id", "text", "date", "dir", "source"], extrasaction="ignore")
    writer.writeheader()
    writer.writerows(records)


def _with_repeats(records: Iterable[_Record], file: TextIO) -> None:
    def repeated(record: _Record) -> _Record:
        turn, number = divmod(zlib.crc32(record["id"].encode()), _REPEATED)
        return record if number else record | {"id": str(turn % 1000)}

    _as_lines(map(repeated, records), file)


# Each with its writer and its options. Only the first two get every kind of change.
_FORMS: dict[str, tuple[Callable[[Iterable[_Record], TextIO], None], dict[str, Any]]] = {
    "named by id": (_as_lines, {"name_field": "id"}),
    "named by line": (_as_lines, {}),
    "two text fields": (_as_lines, {"name_field": "id", "text_field": ["title?", "text"]}),
    f"1 id in {_REPEATED} repeated": (_with_repeats, {"name_field": "id"}),
    "CSV, named by id": (_as_table, {"name_field": "id", "text_field": "text"}),
    "CSV, named by line": (_as_table, {"text_field": "text"}),
}


def run(lab: Lab, corpora: list[str], repeats: int) -> None:
    lab.report("changed_records", (row for name in corpora for row in _rows(lab, name, repeats)))


def _rows(lab: Lab, corpus: str, repeats: int) -> Iterator[Row]:
    records = [*map(json.loads, lab.corpus(corpus).read_bytes().splitlines())]
    new = [_changed(record) | {"id": f"new {n}"} for n, record in enumerate(records[:_CHANGED])]
    some = set(random.Random(1).sample(range(len(records)), _CHANGED))
    changes = {
        "none": records,
        "put first": new + records,
        "changed": [_changed(record) if n in some else record for n, record in enumerate(records)],
        "deleted": [record for n, record in enumerate(records) if n not in some],
    }
    file, synced, built = (lab.scratch / name for name in ("records", "synced", "built"))
    for place, (form, (write, options)) in enumerate(_FORMS.items()):
        runs = {change: list[tuple[Run, Run]]() for change in [*changes][1 : 4 if place < 2 else 2]}
        for change in ("none", *runs):
            with (lab.scratch / change).open("w", encoding="utf-8", newline="") as written:
                write(changes[change], written)
        for repeat in range(repeats):
            shutil.copy(lab.scratch / "none", file)
            build = isolated(_build, built, file, options)
            for change, pairs in runs.items():
                shutil.copy(lab.scratch / change, file)
                shutil.rmtree(synced, ignore_errors=True)
                shutil.copytree(built, synced)
                pairs.append((isolated(_sync, synced), build))
                assert repeat or _has(synced, changes[change])
        for change, pairs in runs.items():
            work = [sync.result / build.result for sync, build in pairs]
            yield {
                "records": corpus,
                "form": form,
                f"{_CHANGED} records": change,
                "processor time over a build's": median(work),
                "least": min(work),
                "most": max(work),
                "time over a build's": median(
                    sync.seconds / build.seconds for sync, build in pairs
                ),
            }


def _changed(record: _Record) -> _Record:
    return record | {"text": record["text"] + " Changed."}


def _has(path: Path, records: list[_Record]) -> bool:
    """Whether it has as many documents, and as much of a word that the changes have."""
    with extmem.open(path) as index:
        found = index.info()["documents"], index.count("Changed.")
    return found == (len(records), sum(record["text"].count("Changed.") for record in records))


def _sync(index: Path) -> float:
    return _processor_time(lambda: extmem.sync(index))


def _build(index: Path, file: Path, options: dict[str, Any]) -> float:
    return _processor_time(lambda: extmem.build(index, file, overwrite=True, **options))


def _processor_time(task: Callable[[], object]) -> float:
    start = time.process_time()
    task()
    return time.process_time() - start
