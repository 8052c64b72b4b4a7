"""Which records of a benchmark the corpus holds.

The windows of many records make one batch, which a single pass over the text answers if that costs
less than looking each up. Only a record with a window that occurs is looked at again.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from extmem.results.reports import SHORT, VERDICTS, Assessment, Contamination
from extmem.search.batches.batch import Batch
from extmem.search.batches.planner import Progress, count_batch
from extmem.search.matchers import finds_any_bytes
from extmem.search.spans.longest import Match, Record, longest_match
from extmem.snapshot.snapshot import Snapshot
from extmem.structures.words._tokens import word_bounds
from extmem_storage.budget import spend

_SUSPICIOUS_FROM, _DIRTY_FROM = 20, 80  # per cent
_WINDOWS_A_BATCH = 1 << 20
_LEAST_CHARACTERS = 10
# Thai, Lao, Tibetan, Myanmar, Khmer; Chinese and Japanese, with their punctuation.
_SPACELESS = (
    "\u0e00-\u109f\u1780-\u17ff\u2e80-\u2fff\u3001-\u312f\u3190-\u9fff\uf900-\ufaff"
    "\uff01-\uff9f\U00020000-\U0003ffff"
)
# Nor is a longer run without white space a word, as in a sequence of bases.
_LONGEST_WORD = 50
_WORD = re.compile(rf"[{_SPACELESS}]|[^\s{_SPACELESS}]+")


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
    cut = _by_characters if finds_any_bytes(snapshot) else _by_words
    for records in _batches(_record(label, text, size, cut) for label, text in texts):
        windows = [r.part(start, start + r.size) for r in records for start in r.starts]
        counts = iter(count_batch(snapshot, windows, Batch(enough=1), jobs, advance))
        for record in records:
            found = list(map(bool, islice(counts, len(record.starts))))
            rows.append(_assessed(snapshot, record, found))
        done += len(windows)
    rows.rule = _rule(size, finds_any_bytes(snapshot))
    return rows


def _record(
    label: int | str, data: bytes, size: int, cut: Callable[[int | str, bytes, int], Record]
) -> Record:
    text = data.decode(errors="surrogateescape").strip()
    record = cut(label, text.encode(errors="surrogateescape"), size)
    return record._replace(is_short=len(text) < _LEAST_CHARACTERS)


def _by_characters(label: int | str, data: bytes, size: int) -> Record:
    def part(start: int, stop: int) -> bytes:
        return text[start:stop].encode(errors="surrogateescape")

    text = data.decode(errors="surrogateescape")
    starts = _window_starts(text, size)
    return Record(label, len(text), starts or [0] * bool(text), min(size, len(text)), part)


def _window_starts(text: str, size: int) -> Sequence[int]:
    """One at each word. Where spaces do not part the words, each character counts as one."""
    fitting = range(len(text) - size + 1)
    if len(text.split(maxsplit=1)) == 1:
        return fitting
    starts = list[int]()
    for start, stop in (word.span() for word in _WORD.finditer(text)):
        if start not in fitting:
            break
        starts.append(start)
        if stop - start > _LONGEST_WORD:
            starts += range(start + 1, stop - size + 1)
    return starts


def _by_words(label: int | str, data: bytes, size: int) -> Record:
    def part(start: int, stop: int) -> bytes:
        return data[bounds[2 * start] : bounds[2 * stop - 1]]

    bounds = word_bounds(data)
    size = min(size, words := len(bounds) // 2)
    return Record(label, words, range(words and words - size + 1), size, part)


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


def _rule(size: int, of_bytes: bool) -> str:
    unit = "characters" if of_bytes else "words"
    matching = "Spacing and case matter" if of_bytes else "Case and punctuation are ignored"
    return (
        f"Windows of {size} {unit}, one at each word start. Under {_SUSPICIOUS_FROM}% found is "
        f"clean, under {_DIRTY_FROM}% suspicious, the rest dirty. {matching}."
    )
