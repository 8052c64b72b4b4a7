"""Which records of a benchmark the corpus holds.

The windows of many records make one batch, which a single pass over the text answers if that costs
less than looking each up. Only a record with a window that occurs is looked at again.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from extmem.results.reports import SHORT, VERDICTS, Assessment, Contamination
from extmem.search.batches.planner import Progress, count_batch
from extmem.search.batches.task import Task
from extmem.search.spans.longest import Match, longest_match
from extmem.search.spans.units import Record, unit_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.budget import spend

_SUSPICIOUS_FROM, _DIRTY_FROM = 20, 80  # per cent
_WINDOWS_A_BATCH = 1 << 20
_LEAST_CHARACTERS = 10


def contamination(
    snapshot: Snapshot,
    texts: Iterable[tuple[int | str, bytes]],
    size: int,
    jobs: int,
    progress: Progress | None,
) -> Contamination:
    def advance(counted: int, total: int) -> None:
        if progress is not None:
            progress(done + counted, done + total)

    rows, done = Contamination(), 0
    unit = unit_of(snapshot)
    for records in _batches(_record(label, text, size, unit.windows) for label, text in texts):
        windows = [r.part(start, start + r.size) for r in records for start in r.starts]
        counts = iter(count_batch(snapshot, windows, Task(enough=1), jobs, advance))
        for record in records:
            found = list(map(bool, islice(counts, len(record.starts))))
            rows.append(_assessed(snapshot, record, found))
        done += len(windows)
    rows.rule = _rule(size, *unit.rule)
    return rows


def _record(
    label: int | str, data: bytes, size: int, cut: Callable[[int | str, bytes, int], Record]
) -> Record:
    text = data.decode(errors="surrogateescape").strip()
    record = cut(label, text.encode(errors="surrogateescape"), size)
    return record._replace(is_short=len(text) < _LEAST_CHARACTERS)


def _batches(records: Iterable[Record]) -> Iterator[list[Record]]:
    batch, windows = list[Record](), 0
    for record in records:
        spend()
        batch.append(record)
        if (windows := windows + len(record.starts)) >= _WINDOWS_A_BATCH:
            yield batch
            batch, windows = [], 0
    yield batch


def _assessed(snapshot: Snapshot, record: Record, found: list[bool]) -> Assessment:
    windows, hits = len(found), sum(found)
    level = hits and sum(100 * hits >= least * windows for least in (_SUSPICIOUS_FROM, _DIRTY_FROM))
    longest, document, name, offset = longest_match(snapshot, record, found) if hits else Match(b"")
    text, share = longest.decode(errors="surrogateescape"), hits / (windows or 1)
    verdict = SHORT if record.is_short else VERDICTS[level]
    return Assessment(record.label, windows, hits, share, verdict, text, document, name, offset)


def _rule(size: int, unit: str, matching: str) -> str:
    return (
        f"Windows of {size} {unit}, one at each word start. Under {_SUSPICIOUS_FROM}% found is "
        f"clean, under {_DIRTY_FROM}% suspicious, the rest dirty. {matching}."
    )
