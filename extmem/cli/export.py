"""extmem export"""

import argparse
from itertools import chain

import extmem
from extmem._util.text_encodings import from_hex
from extmem._util.token_ids import parse_ids
from extmem.cli.command import Commands, add_query, add_spellings, not_negative, text_or_ids
from extmem.cli.contamination import add_windows, given
from extmem.cli.output import Output, counted, note
from extmem.cli.progress import progress_bar
from extmem.cli.query_flags import add_query_flags, matching, tell_of_slips, tell_of_units

_AS_THEY_ARE = ("format", "shard_size", "clean_of", "benchmark_format", "benchmark_field")


def add_commands(commands: Commands) -> None:
    summary = "write documents back as files, or as records"
    parser = add_query(commands, "export", summary, _export)
    add = parser.add_argument
    add(
        "directory",
        metavar="DIR",
        help="the output: a new or empty directory; with --format also a new file, perhaps ending "
        "in .gz, .zst, .bz2 or .xz, or - for stdout",
    )
    add("--format", choices=("jsonl", "parquet", "fasta", "fastq"), help="write records, not files")
    add("--shard-size", metavar="SIZE", help="numbered files of this size, before compression")
    add("--jobs", type=not_negative, metavar="N", help="cores (default: all)")
    add = (choosing := parser.add_argument_group("which documents")).add_argument
    for flag, summary in (("--matching", "only those with"), ("--without", "none with")):
        add(flag, action="append", metavar="PATTERN", help=f"{summary} this, or with any of these")
        add(
            f"{flag}-file", action="append", metavar="FILE", help="a pattern a line, FASTA or FASTQ"
        )
    add("--rejects", metavar="FILE", help="write what --without and --clean-of leave out here")
    add_spellings(choosing)
    add_query_flags(choosing)
    add = (cleaning := parser.add_argument_group("without benchmarks")).add_argument
    add(
        "--clean-of",
        nargs="+",
        action="extend",
        metavar="BENCHMARK",
        help="leave out each document that holds a window of a record of these",
    )
    add("--benchmark-format", metavar="FORMAT", help="as --format of build (default: by the file)")
    add("--benchmark-field", metavar="FIELD", help="as --text-field of build (default: text)")
    add_windows(cleaning)


def _export(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem export corpus.idx restored/
    extmem export corpus.idx english.parquet --format parquet --where meta.lang=en
    extmem export corpus.idx clean/ --format jsonl --shard-size 1GiB --clean-of test.jsonl --loose
    extmem export reads.idx kept.fq.gz --format fastq --without-file adapters.fa --dna
    """
    if arguments.format and "-" in (arguments.directory, arguments.rejects):
        _check_standard_output(arguments, output)
    wanted, unwanted = _patterns(arguments, "matching"), _patterns(arguments, "without")
    if (arguments.hex or arguments.ids) and wanted is None and unwanted is None:
        note(f"extmem: {'--hex' if arguments.hex else '--ids'} has no effect without a pattern")
    tell_of_units(arguments, chain(wanted or (), unwanted or ()))
    how = given(arguments, *_AS_THEY_ARE, "rejects", "jobs") | matching(arguments)
    with progress_bar(of_bytes=False) as progress:
        how |= {"matching": wanted, "without": unwanted or (), "progress": progress}
        written = index.export(arguments.directory, **how)
    for message in written.notes:
        note(f"extmem: {message}")
    tell_of_slips(index, arguments, bool(written or written.left_out))
    if output.as_json:
        files = {"files": written.files} if arguments.format else {}
        left_out = {"left_out": written.left_out, "by_benchmark": written.by_benchmark}
        output.record({"documents": written} | files | (left_out if arguments.clean_of else {}))
        return 0
    for name, count in written.by_benchmark.items():
        note(f"{name}: left out {counted(count, 'document')}")
    if len(written.by_benchmark) > 1:
        note(f"left out {counted(written.left_out, 'document')} in all")
    place = f" in {counted(len(written.files), 'file')}" * bool(written.files)
    note(f"wrote {counted(written, 'record' if arguments.format else 'file')}{place}")
    return 0


def _check_standard_output(arguments: argparse.Namespace, output: Output) -> None:
    if output.as_json:
        raise extmem.UsageError("the records go to standard output; leave out --json")
    if output.is_terminal and arguments.format == "parquet":
        raise extmem.UsageError("Parquet is not for a terminal; redirect it, or name a file")


def _patterns(arguments: argparse.Namespace, name: str) -> list[bytes] | None:
    texts, paths = getattr(arguments, name), getattr(arguments, f"{name}_file")
    if texts is None and paths is None:
        return None
    patterns = [text_or_ids(text, arguments) for text in texts or ()]
    if arguments.hex:
        patterns = [from_hex(pattern, f"a pattern of --{name}") for pattern in patterns]
    for path in paths or ():
        how = {"hex": arguments.hex, "dna": arguments.dna}
        found = extmem.read_patterns(path, **how, on_note=lambda text: note(f"extmem: {text}"))
        if arguments.ids:
            patterns += (parse_ids(label) for _, label, _ in found if label.strip())
        else:
            patterns += (pattern for pattern, _, _ in found)
        if not found:
            note(f"extmem: {path} has no pattern")
    return patterns
