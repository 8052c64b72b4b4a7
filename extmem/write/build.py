"""A whole build: from inputs to a committed index."""

from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing
from functools import partial
from typing import TypeAlias

from extmem.errors import InputError
from extmem.format.ledger import Heading
from extmem.format.ledger_writer import LedgerWriter
from extmem.ingest.feed import Feed, Pieces
from extmem.ingest.inputs import Input, Inputs
from extmem.ingest.summary import BuildSummary
from extmem.options import AUTO, BuildOptions
from extmem.write.commit import writing
from extmem.write.kind_choice import choose_kind
from extmem.write.new_index import NewIndex
from extmem.write.segment_writer import Checkpoint, write_segments
from extmem_storage.scratch import temporary_file

Progress: TypeAlias = Callable[[int, int | None], None]  # bytes done, and their total if known
# It writes the segments of a feed into a directory, and reports the bytes that it has done.
Builder: TypeAlias = Callable[
    [str, Feed, BuildOptions, int | None, Callable[[int], None]], Generator[Checkpoint, None, None]
]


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
            report = partial(sources.report, progress, feed)
            report(feed.bytes_taken)
            with closing((builder or write_segments)(path, feed, options, total, report)) as built:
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


def _with_kind_settled(new_index: NewIndex, pieces: Pieces, held: ExitStack) -> tuple[Pieces, str]:
    if new_index.options.kind != AUTO:
        return pieces, ""
    file = held.enter_context(temporary_file(new_index.path))
    kind, reason, pieces = choose_kind(pieces, new_index.options, file)
    new_index.options = new_index.options._replace(kind=kind)
    return pieces, reason


def _skip_finished(new_index: NewIndex, feed: Feed) -> int:
    if new_index.checkpoints and not feed.skip_to(new_index.checkpoints[-1].receipt):
        raise InputError(
            f"{new_index.path}: the inputs are not those of the interrupted build; "
            "give the same ones, or start again without --resume"
        )
    return sum(len(checkpoint.segments) for checkpoint in new_index.checkpoints)
