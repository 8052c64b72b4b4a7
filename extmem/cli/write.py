"""extmem build, add, sync, remove, compact and copy"""

import argparse
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import extmem
from extmem._util.printable import printable
from extmem.cli.command import Commands, add_command, document_of
from extmem.cli.output import Output, counted, note
from extmem.cli.progress import progress_bar
from extmem.cli.query_flags import add_where, tell_of_slips
from extmem.options import OPTIONS, PER_INDEX, given_options
from extmem_storage.sizes import format_size

_HELD_BACK = "Until then the index keeps what it had of that, and the watch goes on"
_OF_A_SYNC = ("grown", "removed", "differences")


def add_commands(commands: Commands) -> None:
    build = add_command(commands, "build", "index files, directory trees or stdin", _build)
    add = add_command(commands, "add", "add or replace documents; skip unchanged ones", _add)
    sync = add_command(commands, "sync", "bring the index in step with its files", _sync)
    for parser in (build, add, sync):
        parser.add_argument("inputs", nargs="*", metavar="INPUT", help="a file, a directory, or -")
    add_flags(build, *OPTIONS, "config")
    for flag, summary in (
        ("--check", "change nothing; list the files that differ, and exit with 1 if any do"),
        ("--force", "delete the documents of an input that is missing, empty or given up"),
        ("--watch", "go on syncing whenever a file changes"),
    ):
        sync.add_argument(flag, action="store_true", help=summary)
    for parser in (add, sync):
        add_flags(parser, *(name for name in OPTIONS if name not in PER_INDEX), "config")
    remove = add_command(commands, "remove", "delete documents", _remove)
    remove.add_argument("names", nargs="*", metavar="NAME", help="a document's name, or its file")
    remove.add_argument("--glob", action="append", default=[], help="all with such a name")
    remove.add_argument("--id", action="store_true", help="each NAME is a document's id")
    add_where(remove)
    remove.add_argument(
        "--check", action="store_true", help="change nothing; print how many would go"
    )
    add_flags(remove, "memory")
    compact = add_command(commands, "compact", "merge segments, and drop deleted text", _compact)
    add_flags(compact, "memory", "jobs")
    copy = add_command(commands, "copy", "copy an index, from any backend to a local one", _copy)
    copy.add_argument("target", metavar="TARGET", help="the new index's directory")
    add_flags(copy, "backend", "overwrite")
    for parser in (build, add, sync, remove, compact, copy):
        parser.add_argument("--io", action="store_true", help="report the bytes written and read")


def add_flags(parser: argparse.ArgumentParser, *names: str) -> None:
    for option in (OPTIONS[name] for name in names if name != "config"):
        summary = option.description.replace("%", "%%").replace("`", "")
        parser.add_argument(option.flag, help=summary, **option.values.flag)
    if "config" in names:
        summary = "A TOML file of these options. Flags win over it."
        parser.add_argument("--config", metavar="FILE", help=summary)


def _build(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem build corpus.idx src/ notes.txt --memory 4GiB
    extmem build corpus.idx dump.jsonl.zst --text-field body --name-field id
    extmem build releases.idx releases/ --kind lz77
    """

    def say(message: str) -> None:
        arguments.said.append(message)
        note(message)

    arguments.said = []
    return _write(
        "indexed", partial(extmem.build, on_note=say), arguments, output, _inputs(arguments)
    )


def _add(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem add corpus.idx src/ --exclude '*.o'
    """
    return _write("now", extmem.add, arguments, output, _inputs(arguments))


def _sync(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem sync corpus.idx
    extmem sync corpus.idx src/ docs/ --gitignore
    extmem sync logs.idx --watch
    """
    given = arguments.index, arguments.inputs
    if arguments.check and arguments.watch:
        arguments.parser.error("give either --check or --watch")
    if arguments.watch:
        watch = partial(extmem.watch, on_error=lambda error: note(f"extmem: {error}. {_HELD_BACK}"))
        for index in watch(*given, force=arguments.force, **_options(arguments)):
            _report("now", index, arguments, output, None)
            output.flush()
    if not arguments.check:
        sync = partial(extmem.sync, force=arguments.force)
        return _write("now", sync, arguments, output, arguments.inputs)
    summary = extmem.sync(*given, check=True, force=arguments.force, **_options(arguments)).summary
    assert summary is not None
    for name, change in summary.differences.items():
        if output.as_json:
            output.record({"change": change, "name": name})
        else:
            output.line(f"{change}\t{printable(name)}")
    for message in summary.notes:
        note(message)
    _tell_of_traffic(summary.io, arguments)
    return int(bool(summary.differences))


def _remove(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem remove corpus.idx notes.txt
    extmem remove corpus.idx --id 17 18
    extmem remove corpus.idx --glob '*.min.js'
    extmem remove corpus.idx --where 'date<2015' --check
    """
    how = {"globs": arguments.glob, "where": arguments.where, "under": arguments.under}
    if not (arguments.names or arguments.glob or arguments.where) and arguments.under is None:
        arguments.parser.error("give a NAME, --glob, --where or --under")

    def remove(path: str, documents: Any, progress: object, **options: Any) -> extmem.Index:
        return extmem.remove(path, documents, **how, **options)

    documents = [document_of(name, arguments.id) for name in arguments.names]
    if not arguments.check:
        return _write("now", remove, arguments, output, documents)
    index = extmem.remove(arguments.index, documents, **how, check=True)
    assert index.summary is not None
    count = index.summary.removed
    output.record({"removed": count}) if output.as_json else output.line(str(count))
    tell_of_slips(index, arguments, count > 0)
    _tell_of_traffic(index.summary.io, arguments)
    return 0


def _compact(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem compact corpus.idx --memory 4GiB
    """
    return _write("compacted", extmem.compact, arguments, output)


def _copy(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem copy s3://bucket/corpus.idx corpus.idx
    extmem copy corpus.idx single.idx --backend lmdb
    """
    return _write("copied", extmem.copy, arguments, output, arguments.target)


def _inputs(arguments: argparse.Namespace) -> list[str]:
    if not arguments.inputs and not (
        arguments.files_from or given_options(arguments.config, {}).get("files_from")
    ):
        arguments.parser.error("give an INPUT, or --files-from FILE")
    return list(arguments.inputs)


def _write(
    verb: str,
    operation: Callable[..., extmem.Index],
    arguments: argparse.Namespace,
    output: Output,
    *operands: object,
) -> int:
    started = time.perf_counter()
    with progress_bar(of_bytes=True) as progress:
        index = operation(arguments.index, *operands, progress=progress, **_options(arguments))
    _report(verb, index, arguments, output, time.perf_counter() - started)
    return 0


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in (*OPTIONS, "config")}


def _report(
    verb: str,
    index: extmem.Index,
    arguments: argparse.Namespace,
    output: Output,
    seconds: float | None,
) -> None:
    assert index.summary is not None
    info, is_sync, is_removal = index.info(), arguments.run is _sync, arguments.run is _remove
    summary = (
        None if arguments.run in (_compact, _copy) else index.summary
    )  # they count no documents
    _tell_of_traffic(index.summary.io, arguments)
    if output.as_json:
        later = ("replaced_from_other_files", "formats", "notes", *_OF_A_SYNC * is_sync)
        names = ("removed",) if is_removal else (*summary._fields, *later) if summary else ()
        io = {"io": vars(index.summary.io)} if arguments.io else {}
        output.record(info | {name: _plain(getattr(summary, name)) for name in names} | io)
        return _tell_of_notes(summary.notes if summary else (), arguments)
    if summary and (is_sync or arguments.run is _add):
        counts = ("added", "replaced", *_OF_A_SYNC[:2] * is_sync, "unchanged")
        note(", ".join(f"{name} {getattr(summary, name):,}" for name in counts))
    if summary and is_removal and (arguments.where or arguments.under):
        note(f"removed {summary.removed:,}")
        if not summary.removed:
            tell_of_slips(index, arguments, False)
    note(
        f"{verb} {counted(info['documents'], 'document')}, {format_size(info['text_bytes'])}, "
        f"in {counted(info['segments'], 'segment')}, {format_size(info['index_bytes'])}"
        + ("" if seconds is None else f" ({seconds:.1f} s)")
    )
    if summary is None:
        return
    if summary.formats:
        note(
            "files by format: " + ", ".join(f"{name} {n:,}" for name, n in summary.formats.items())
        )
    if summary.choice:
        note(summary.choice)
    if summary.resumed_segments:
        note(f"kept {counted(summary.resumed_segments, 'segment')} of the interrupted build")
    if summary.renamed:
        note(f"renamed {counted(summary.renamed, 'document')} with a repeated name (#2, #3, ...)")
    if others := summary.replaced_from_other_files:
        note(f"replaced {counted(others, 'document')} of the same name from another file")
    if summary.not_utf8:
        kept = counted(summary.not_utf8, "document")
        note(f"{kept} not in UTF-8, kept as bytes; to convert such text, give --encoding")
    for reason, number in summary.skipped.items():
        note(f"skipped {reason}: {number:,}")
    _tell_of_notes(summary.notes, arguments)


def _tell_of_notes(notes: Iterable[str], arguments: argparse.Namespace) -> None:
    for message in notes:
        if message not in getattr(arguments, "said", ()):
            note(message)


def _tell_of_traffic(io: extmem.Traffic, arguments: argparse.Namespace) -> None:
    for verb, sizes in (("wrote", io.written), ("read", io.read)) if arguments.io else ():
        parts = ", ".join(f"{kind} {size:,}" for kind, size in sizes.items())
        note(f"{verb} {counted(sum(sizes.values()), 'byte')} ({parts})")


def _plain(value: object) -> object:
    return dict(value) if isinstance(value, Mapping) else value
