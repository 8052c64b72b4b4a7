"""A progress bar on standard error, if that is a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

# A shorter task shows no bar, and is spared the time that importing one takes.
_QUIET_SECONDS = 0.3


@contextmanager
def progress_bar(of_bytes: bool) -> Iterator[Callable[[int, int | None], None] | None]:
    """Give a function that takes how much is done, and the total if it is known."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    due = time.monotonic() + _QUIET_SECONDS * (not of_bytes)
    bars: list[tuple[Progress, TaskID]] = []

    def update(done: int, total: int | None) -> None:
        if not bars and time.monotonic() >= due:
            from rich import console, progress

            amounts = (
                [progress.DownloadColumn(binary_units=True), progress.TransferSpeedColumn()]
                if of_bytes
                else [progress.MofNCompleteColumn()]
            )
            columns = progress.BarColumn(), *amounts, progress.TimeRemainingColumn()
            bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
            bars.append((stack.enter_context(bar), bar.add_task("", total=None)))
        for bar, task in bars:
            bar.update(task, completed=done, total=total)

    with ExitStack() as stack:
        yield update
