"""A sync of a file of records in which a few differ, beside a new build of that file."""

import json
import random
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import extmem
from experiments.lab import Lab, Row, isolated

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
    file, before, synced, built = (
        lab.scratch / name for name in ("a.jsonl", "before", "synced", "built")
    )
    for name_field in ("id", None):
        file.write_bytes(b"".join(lines))
        extmem.build(before, file, name_field=name_field, overwrite=True).close()
        for change, changed in changes.items():
            file.write_bytes(b"".join(changed))
            runs = []
            for _ in range(repeats):
                shutil.rmtree(synced, ignore_errors=True)
                shutil.copytree(before, synced)
                runs.append((isolated(_sync, synced), isolated(_build, built, file, name_field)))
            assert _contents(synced) == _contents(built)
            work = [sync.result / build.result for sync, build in runs]
            yield {
                "records": corpus,
                "named by": name_field or "line",
                f"{_CHANGED} records": change,
                "processor time over a build's": median(work),
                "least": min(work),
                "most": max(work),
                "time over a build's": median(sync.seconds / build.seconds for sync, build in runs),
            }


def _changed(line: bytes, **fields: str) -> bytes:
    record = json.loads(line)
    return json.dumps(record | fields | {"text": record["text"] + " Changed."}).encode() + b"\n"


def _contents(path: Path) -> tuple[object, ...]:
    with extmem.open(path) as index:
        changed = sorted(index.names_of(index.search(" Changed.")))
        return changed, sum(hash((each.name, each.size)) for each in index.documents())


def _sync(index: Path) -> float:
    return _processor_time(lambda: extmem.sync(index))


def _build(index: Path, file: Path, name_field: str | None) -> float:
    return _processor_time(lambda: extmem.build(index, file, name_field=name_field, overwrite=True))


def _processor_time(task: Callable[[], object]) -> float:
    start = time.process_time()
    task()
    return time.process_time() - start
