"""Which records of a benchmark the corpus holds.

The windows of many records make one batch, which a single pass over the text answers if that costs
less than looking each up. Only a record with a window that occurs is looked at again. A loose check
has no index to ask, so it always reads the text.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import compress, islice, repeat, starmap
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from extmem._util.arguments import Text
from extmem._util.text_encodings import to_bytes
from extmem.ingest.document import Document
from extmem.results.reports import SHORT, VERDICTS, Assessment, Contamination, Leaks
from extmem.search.batches.planner import Progress, count_batch
from extmem.search.batches.task import Task
from extmem.search.engine import chosen_ids
from extmem.search.loans import Loan
from extmem.search.query import Query
from extmem.search.spans.longest import Match, longest_matches
from extmem.search.spans.units import Record, unit_of
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.budget import spend
from extmem_storage.scheduler import T

if TYPE_CHECKING:
    from extmem.search.spans.leaks import Search, Traced

Texts: TypeAlias = Iterable[tuple[int | str, bytes]]

_SUSPICIOUS_FROM, _DIRTY_FROM = 20, 80  # per cent
_WINDOWS_A_BATCH = 1 << 20
_BYTES_A_WORD = 5
_LEAST_CHARACTERS = 10
_LOOSE = (
    "words",
    "word start",
    "Case, spacing, punctuation, accents, Unicode form and HTML entities are ignored",
)


class _Counted(NamedTuple):
    records: list[Record]
    found: list[list[bool]]  # which windows of each occur


class Check(NamedTuple):
    """How a benchmark is checked."""

    size: int  # of a window
    is_loose: bool
    query: Query  # only for its conditions
    most_documents: int
    jobs: int

    def search(self, snapshot: Snapshot) -> "Search":
        from extmem.search.spans.leaks import Search

        return Search(snapshot, self.query, self.most_documents, self.jobs)


def labelled(texts: Iterable[Text | Document]) -> Texts:
    """A `Document` has its name for a label, and any other text its place."""
    if isinstance(texts, str | bytes | Document):
        raise TypeError("texts is an iterable of texts; put a single one in a list")
    if hasattr(texts, "columns") or isinstance(texts, Mapping):
        raise TypeError("texts is a table or a mapping; give its column or its values")
    return (
        (text.name, to_bytes(text.text)) if isinstance(text, Document) else (n, to_bytes(text))
        for n, text in enumerate(texts)
    )


def contamination(
    loan: Loan, texts: Texts, check: Check, progress: Progress | None
) -> Contamination:
    """The report keeps what it needs to name the documents, if it is ever asked to."""
    snapshot, rows, later = loan.snapshot, Contamination(), list["Traced | _Counted"]()
    if check.is_loose or check.query.is_filtered:
        for traced in traced_batches(snapshot, texts, check, progress):
            for at, record in enumerate(traced.records):
                rows.append(
                    _assessed(record, traced.found(at), partial(traced.longest, snapshot, at))
                )
            later.append(traced)
    else:
        for records, found in _counted_batches(snapshot, texts, check, progress):
            has_hits = list(map(any, found))
            later.append(kept := _Counted([*compress(records, has_hits)], [*filter(any, found)]))
            asked = [(record.text, own) for record, own in zip(*kept, strict=True)]
            matches = iter(longest_matches(snapshot, asked, check.size))
            rows += map(_assessed, records, found, repeat(matches.__next__))
    rows.rule = _rule(check.size, *(_LOOSE if check.is_loose else unit_of(snapshot).rule))
    rows._leaks = partial(_leaks, loan, check, later)
    return rows


def traced_batches(
    snapshot: Snapshot, texts: Texts, check: Check, progress: Progress | None
) -> "Iterator[Traced]":
    from extmem.search.spans.leaks import traced_exactly, traced_loosely

    if not check.is_loose:
        for counted in _counted_batches(snapshot, texts, check, progress):
            yield traced_exactly(check.search(snapshot), *counted)
        return

    def advance(share: float) -> None:
        if progress is not None:
            progress(done + int(share * len(batch)), done + len(batch))

    done, stripped = 0, ((label, *_stripped(text)) for label, text in texts)
    for batch in _batches(stripped, lambda own: len(own[1]) // _BYTES_A_WORD + 1):
        yield traced_loosely(check.search(snapshot), batch, check.size, advance)
        advance(1)
        done += len(batch)


def _counted_batches(
    snapshot: Snapshot, texts: Texts, check: Check, progress: Progress | None
) -> Iterator[_Counted]:
    def record_of(label: int | str, data: bytes) -> Record:
        text, is_short = _stripped(data)
        record = unit_of(snapshot).windows(label, text, check.size)
        return record._replace(is_short=is_short, text=text)

    def advance(counted: int, total: int) -> None:
        if progress is not None:
            progress(done + counted, done + total)

    done = 0
    for records in _batches(starmap(record_of, texts), lambda record: len(record.starts)):
        windows = [r.part(start, start + r.size) for r in records for start in r.starts]
        counts = iter(count_batch(snapshot, windows, Task(enough=1), check.jobs, advance))
        yield _Counted(records, [list(map(bool, islice(counts, len(r.starts)))) for r in records])
        done += len(windows)


def _leaks(loan: Loan, check: Check, batches: "list[Traced | _Counted]") -> Leaks:
    from extmem.search.spans.leaks import traced_exactly

    search, leaks = check.search(snapshot := loan.snapshot), Leaks()
    for batch in batches:
        traced = traced_exactly(search, *batch) if isinstance(batch, _Counted) else batch
        leaks += traced.leaks(snapshot)
        leaks.set_aside.update(traced.set_aside())
    leaks._loan, leaks._searched = loan, lambda: chosen_ids(loan.snapshot, check.query)
    return leaks


def _stripped(data: bytes) -> tuple[bytes, bool]:
    """With whether it is too short to judge."""
    text = data.decode(errors="surrogateescape").strip()
    return text.encode(errors="surrogateescape"), len(text) < _LEAST_CHARACTERS


def _batches(records: Iterable[T], windows_of: Callable[[T], int]) -> Iterator[list[T]]:
    batch, windows = list[T](), 0
    for record in records:
        spend()
        batch.append(record)
        if (windows := windows + windows_of(record)) >= _WINDOWS_A_BATCH:
            yield batch
            batch, windows = [], 0
    yield batch


def _assessed(record: Record, found: list[bool], match: Callable[[], Match]) -> Assessment:
    windows, hits = len(found), sum(found)
    level = hits and sum(100 * hits >= least * windows for least in (_SUSPICIOUS_FROM, _DIRTY_FROM))
    longest, document, name, offset = match() if hits else Match(b"")
    text, share = longest.decode(errors="surrogateescape"), hits / (windows or 1)
    verdict = SHORT if record.is_short else VERDICTS[level]
    return Assessment(record.label, windows, hits, share, verdict, text, document, name, offset)


def _rule(size: int, unit: str, start: str, matching: str) -> str:
    return (
        f"Windows of {size} {unit}, one at each {start}. Under {_SUSPICIOUS_FROM}% found is "
        f"clean, under {_DIRTY_FROM}% suspicious, the rest dirty. {matching}."
    )
