"""A whole build: from inputs to a committed index."""

from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing
from typing import NamedTuple, TypeAlias

from extmem.errors import InputError
from extmem.format.ledger import Heading
from extmem.format.ledger_writer import LedgerWriter
from extmem.ingest.feed import Feed, Pieces
from extmem.ingest.file_records import FileRecord
from extmem.ingest.inputs import Input, Inputs
from extmem.ingest.summary import BuildSummary
from extmem.options import AUTO, BuildOptions
from extmem.write.commit import writing
from extmem.write.kind_choice import choose_kind
from extmem.write.new_index import NewIndex
from extmem.write.segment_writer import Checkpoint, write_segments
from extmem_storage.scratch import temporary_file

Progress: TypeAlias = Callable[[int, int | None], None]  # bytes done, and their total if known


class Work(NamedTuple):
    """What is left of a build, once it has begun."""

    path: str
    options: BuildOptions
    sources: Inputs
    feed: Feed  # of those sources
    is_unread: bool  # whether the feed has taken nothing from them yet
    total: int | None
    progress: Progress
    keep: Callable[[FileRecord], None]

    def report(self, done: int) -> None:
        """So many bytes of the feed are indexed."""
        self.sources.report(self.progress, self.feed, done)


Builder: TypeAlias = Callable[[Work], Generator[Checkpoint, None, None]]


def unwatched(done: int, total: int | None) -> None:
    pass


def build_index(
    path: str,
    inputs: Input | Iterable[Input],
    options: BuildOptions,
    progress: Progress,
    builder: Builder | None = None,
) -> BuildSummary:
    remedy = "mend that and build again, with --resume to keep any finished segments"
    with writing(path, remedy), NewIndex(path, options) as new_index:
        sources = Inputs(inputs, path, options)
        total, ledger = sources.total_bytes(), LedgerWriter(path)
        with closing(sources.pieces(ledger.add)) as given, ExitStack() as held:
            pieces, choice = _with_kind_settled(new_index, given, held)
            feed, options = sources.feed(pieces), new_index.options
            resumed = _skip_finished(new_index, feed)
            new_index.begin()
            is_unread = not (choice or new_index.checkpoints)
            work = Work(path, options, sources, feed, is_unread, total, progress, ledger.add)
            work.report(feed.bytes_taken)
            with closing((builder or _built_here)(work)) as built:
                for checkpoint in built:
                    new_index.add(checkpoint)
        if total is not None:
            progress(total, total)
        places = [place._replace(is_surveyed=True) for place in sources.places]
        heading = Heading(places, [], repeated=options.repeated)
        new_index.commit(ledger=None if heading.is_empty else ledger.finish(heading))
    return sources.summary(
        feed, resumed_segments=resumed, added=feed.receipt.document, choice=choice
    )


def _built_here(work: Work) -> Generator[Checkpoint, None, None]:
    if work.options.spread:
        work.sources.reading.note("spread", "--spread had no effect: the build had no cluster")
    return write_segments(work.path, work.feed, work.options, work.total, work.report)


def _with_kind_settled(new_index: NewIndex, pieces: Pieces, held: ExitStack) -> tuple[Pieces, str]:
    if new_index.options.kind != AUTO:
        return pieces, ""
    file = held.enter_context(temporary_file(new_index.path))
    kind, reason, pieces = choose_kind(pieces, new_index.options, file)
    new_index.options = new_index.options._replace(kind=kind)
    return pieces, reason


def _skip_finished(new_index: NewIndex, feed: Feed) -> int:
    receipts = [checkpoint.receipt for checkpoint in new_index.checkpoints]
    if not all(map(feed.skip_to, [*(r for r in receipts[:-1] if r.is_apart), *receipts[-1:]])):
        raise InputError(
            f"{new_index.path}: the inputs are not those of the interrupted build; "
            "give the same ones, or start again without --resume"
        )
    return sum(len(checkpoint.segments) for checkpoint in new_index.checkpoints)
