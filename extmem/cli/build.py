"""extmem build"""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import extmem
from extmem.cli.common import add_command
from extmem.cli.output import Output, counted, note
from extmem.kinds import KINDS, VARIANTS
from extmem.options import FORMATS, BuildOptions
from extmem.sizes import format_size

if TYPE_CHECKING:
    from extmem.cli.common import Commands
    from extmem.collection.building import Progress


def add_commands(commands: "Commands") -> None:
    add = add_command(
        commands, "build", "index files, directory trees or stdin", _build
    ).add_argument
    add("inputs", nargs="+", metavar="INPUT", help="a file, a directory, or - for standard input")
    add("--kind", choices=KINDS, help="the kind of index (default: lz78)")
    add("--variant", choices=VARIANTS, help="of the classic kind (default: full)")
    add("--epsilon", metavar="FRACTION", help="of scheme3 and scheme4 (default: 1/15)")
    add("--memory", metavar="SIZE", help="peak memory of the whole build (default: 1GiB)")
    add("--jobs", type=int, metavar="N", help="threads (default: one for each core)")
    add("--format", choices=FORMATS, help="bytes takes each file as it is (default: auto)")
    add("--page-size", metavar="SIZE", help="4KiB to 1MiB (default: 32KiB)")
    add("--compression-level", type=int, metavar="N", help="zstd level of the text (default: 5)")
    add("--config", metavar="FILE", help="a TOML file of these options; flags win over it")
    add("--overwrite", action="store_true", default=None, help="replace an index at INDEX")
    add("--resume", action="store_true", default=None, help="go on with an interrupted build")
    add("--scheduler", metavar="ADDRESS", help="build on the Dask cluster at tcp://HOST:PORT")


def _build(arguments: argparse.Namespace, output: Output) -> int:
    options = {name: getattr(arguments, name) for name in (*BuildOptions._fields, "config")}
    started = time.perf_counter()
    with _progress_bar() as progress:
        index = extmem.build(arguments.index, arguments.inputs, progress=progress, **options)
    info, summary = index.info(), index.summary
    assert summary is not None
    if output.as_json:
        output.record({**info, **summary._asdict()})
        return 0
    note(
        f"indexed {counted(info['documents'], 'document')}, {format_size(info['text_bytes'])}, "
        f"into {counted(info['segments'], 'segment')}, {format_size(info['index_bytes'])}, "
        f"in {time.perf_counter() - started:.1f} s"
    )
    if summary.resumed_segments:
        note(f"kept {counted(summary.resumed_segments, 'segment')} of the interrupted build")
    if summary.renamed:
        note(f"renamed {counted(summary.renamed, 'document')} with a repeated name (#2, #3, ...)")
    for reason, number in summary.skipped.items():
        note(f"skipped {reason}: {number:,}")
    return 0


@contextmanager
def _progress_bar() -> Iterator["Progress | None"]:
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    with progress.Progress(
        progress.BarColumn(),
        progress.DownloadColumn(binary_units=True),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
