"""A whole build: from inputs to a committed index."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing, nullcontext
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from extmem.collection.segment_writer import write_segments
from extmem.collection.transaction import Checkpoint, Transaction
from extmem.errors import InputError, StorageError
from extmem.ingest.feed import Feed
from extmem.ingest.inputs import Input, Inputs
from extmem.options import BuildOptions

if TYPE_CHECKING:
    from distributed import Client

Progress: TypeAlias = Callable[[int, int | None], None]  # bytes done, and their total if known


class BuildSummary(NamedTuple):
    """What a build did that the index does not show."""

    renamed: int
    """Documents whose name was taken, and got a suffix."""
    skipped: dict[str, int]
    """What was left out of directory trees, by reason."""
    resumed_segments: int


def build_index(
    path: str,
    inputs: Input | Iterable[Input],
    options: BuildOptions,
    progress: Progress,
    client: "Client | None" = None,
) -> BuildSummary:
    try:
        with Transaction(path, options) as transaction:
            sources = Inputs(inputs, path)
            total = sources.total_bytes()
            with closing(sources.pieces()) as pieces:
                feed = Feed(pieces)
                resumed = _skip_finished(transaction, feed)
                transaction.begin()

                def report(done: int) -> None:
                    progress(done, total)

                report(feed.bytes_taken)
                with closing(_checkpoints(path, feed, options, total, report, client)) as built:
                    for checkpoint in built:
                        transaction.add(checkpoint)
            transaction.commit()
    except OSError as error:
        raise StorageError(
            f"{path}: cannot write the index: {error.strerror or error}; "
            "mend that and build again, with --resume to keep any finished segments"
        ) from error
    return BuildSummary(sources.renamed, dict(sources.skipped), resumed)


def _skip_finished(transaction: Transaction, feed: Feed) -> int:
    if transaction.checkpoints and not feed.skip_to(transaction.checkpoints[-1].receipt):
        raise InputError(
            f"{transaction.directory}: the inputs are not those of the interrupted build; "
            "give the same ones, or start again without --resume"
        )
    return sum(len(checkpoint.segments) for checkpoint in transaction.checkpoints)


def _checkpoints(
    path: str,
    feed: Feed,
    options: BuildOptions,
    total: int | None,
    report: Callable[[int], None],
    client: "Client | None",
) -> Generator[Checkpoint, None, None]:
    if client is None and not options.scheduler:
        for entry in write_segments(path, feed, options, total, report):
            yield Checkpoint([entry], feed.receipt)
        return
    from extmem.collection.cluster import build_on_cluster, connected

    with nullcontext(client) if client else connected(options.scheduler) as cluster:
        yield from build_on_cluster(cluster, path, feed, options, total, report)
