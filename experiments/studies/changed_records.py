"""A sync of a file of records in which a few differ, beside a new build of that file."""

import json
import random
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import extmem
from experiments.lab import Lab, Row, Run, isolated

_CHANGED = 100


def run(lab: Lab, corpora: list[str], repeats: int) -> None:
    lab.report("changed_records", (row for name in corpora for row in _rows(lab, name, repeats)))


def _rows(lab: Lab, corpus: str, repeats: int) -> Iterator[Row]:
    lines = lab.corpus(corpus).read_bytes().splitlines(keepends=True)
    new = [_changed(line, id=f"new {n}") for n, line in enumerate(lines[:_CHANGED])]
    some = set(random.Random(1).sample(range(len(lines)), _CHANGED))
    changes = {
        "put first": new + lines,
        "changed": [_changed(line) if n in some else line for n, line in enumerate(lines)],
        "deleted": [line for n, line in enumerate(lines) if n not in some],
    }
    file, synced, built = (lab.scratch / name for name in ("a.jsonl", "synced", "built"))
    for name_field in ("id", None):
        runs = {change: list[tuple[Run, Run]]() for change in changes}
        for repeat in range(repeats):
            file.write_bytes(b"".join(lines))
            build = isolated(_build, built, file, name_field)
            for change, changed in changes.items():
                file.write_bytes(b"".join(changed))
                shutil.rmtree(synced, ignore_errors=True)
                shutil.copytree(built, synced)
                runs[change].append((isolated(_sync, synced), build))
                assert repeat or _holds(synced, changed, file, name_field)
        for change, pairs in runs.items():
            work = [sync.result / build.result for sync, build in pairs]
            yield {
                "records": corpus,
                "named by": name_field or "line",
                f"{_CHANGED} records": change,
                "processor time over a build's": median(work),
                "least": min(work),
                "most": max(work),
                "time over a build's": median(
                    sync.seconds / build.seconds for sync, build in pairs
                ),
            }


def _changed(line: bytes, **fields: str) -> bytes:
    record = json.loads(line)
    return json.dumps(record | fields | {"text": record["text"] + " Changed."}).encode() + b"\n"


def _holds(path: Path, lines: list[bytes], file: Path, name_field: str | None) -> bool:
    """Whether it has so many documents, and every hundredth under its name."""
    with extmem.open(path) as index:
        some = ((n, json.loads(lines[n - 1])) for n in range(1, len(lines), 100))
        return index.info()["documents"] == len(lines) and all(
            index.extract(own[name_field] if name_field else f"{file}:{n}") == own["text"].encode()
            for n, own in some
        )


def _sync(index: Path) -> float:
    return _processor_time(lambda: extmem.sync(index))


def _build(index: Path, file: Path, name_field: str | None) -> float:
    return _processor_time(lambda: extmem.build(index, file, name_field=name_field, overwrite=True))


def _processor_time(task: Callable[[], object]) -> float:
    start = time.process_time()
    task()
    return time.process_time() - start
