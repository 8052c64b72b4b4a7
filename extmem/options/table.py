"""The options of a build. Each is a keyword, a flag and a configuration key of the same name.

To add one, declare it in a group here, or among its kind's `options`. `make option-types` then
tells type checkers of it.
"""

import codecs
import os

from extmem._util.option import SWITCH, Option, one_of, size, text, texts, whole_number
from extmem.kinds import KINDS
from extmem_storage.backends.local import TARGETS
from extmem_storage.sizes import format_size

AUTO = "auto"  # for a build, which then picks a kind
LAST = "last"  # of the documents that have one name
FORMATS = (
    "auto",
    "bytes",
    "text",
    "lines",
    "jsonl",
    "json",
    "csv",
    "parquet",
    "warc",
    "fasta",
    "fastq",
)
LEAST_MEMORY = 128 << 20
SMALLEST_PAGE, USUAL_PAGE, LARGEST_PAGE = 4 << 10, 32 << 10, 1 << 20
# A file that has a byte-order mark is known by that.
_WITHOUT_MARK = {"utf-16": "utf-16-le", "utf-32": "utf-32-le", "utf-8-sig": "utf-8"}


def _encoding(name: str) -> str | None:
    try:
        if "a".encode(name).decode(name, "replace") != "a":
            return None
    except (LookupError, ValueError):
        return None
    return _WITHOUT_MARK.get(name := codecs.lookup(name).name, name)


_PATH = text("FILE", "a path, or - for standard input")._replace(
    convert=lambda path, _: os.fsdecode(path) if isinstance(path, str | os.PathLike) else None,
    given_type="str | os.PathLike[str]",
)
_GLOBS = texts("GLOB", "a glob, or several")

_RESOURCES = (
    Option(
        "memory",
        1 << 30,
        size(lambda memory: memory >= LEAST_MEMORY, f"at least {format_size(LEAST_MEMORY)}"),
        "The most memory that the process may take. More makes fewer, larger segments.",
        "1GiB, or what the index was written with",
    ),
    Option(
        "jobs",
        0,
        whole_number(range(1 << 63), "a number of threads, or 0 for one a core"),
        "The number of threads.",
        "one for each core",
    ),
)
_READING = (
    Option(
        "format",
        "auto",
        one_of(FORMATS, {"tsv": "csv", "wet": "warc"}),
        "How to read every file. `bytes` takes each as it is, and `auto` goes by its content.",
    ),
    Option("include", (), _GLOBS, "Take only such files of trees and archives."),
    Option("exclude", (), _GLOBS, "Leave out such files and directories."),
    Option("follow_links", False, SWITCH, "Follow symbolic links in trees."),
    Option("gitignore", False, SWITCH, "Leave out `.git` and what git would ignore. It needs git."),
    Option(
        "encoding",
        "",
        text("NAME", "a text encoding, such as cp1252 or shift_jis", _encoding),
        "The encoding of text that is not Unicode, such as cp1252.",
    ),
    Option(
        "text_field",
        "text",  # a tuple once it is given
        texts("FIELD", "a field's name, or several", 1)._replace(held_type="str | tuple[str, ...]"),
        "What to index of each record: a field, or a dotted path such as `messages.content`. "
        "Several are joined by a newline, and one that ends in `?` may be missing. "
        "Once it is given, tables are read as records too.",
    ),
    Option(
        "name_field",
        "",
        text("FIELD", "a field's name", lambda name: name or None),
        "The field or path that names a record. Without it, a record is called FILE:LINE.",
    ),
    Option(
        "quoting",
        "auto",
        one_of(("auto", "csv", "none")),
        "In a table, `csv` lets quotes enclose a cell, and `none` takes them as plain text. "
        "`auto` is `csv`, except for TSV that is evidently written without quoting.",
    ),
    Option(
        "decimal",
        "auto",
        one_of(("auto", "point", "comma")),
        "In a table, the mark before the decimals of a number such as 1,250, which has two "
        "meanings. `auto` goes by the column's other cells.",
    ),
    Option(
        "date_order",
        "auto",
        one_of(("auto", "dmy", "mdy")),
        "In a table, whether the day or the month comes first in a date such as 03/04/2024. "
        "`auto` goes by the column's other cells.",
    ),
    Option("skip_bad", False, SWITCH, "Count a bad record and go on, instead of stopping."),
    Option(
        "max_record",
        1 << 30,
        size(lambda most: most > 0, "at least a byte"),
        "The size past which a record is bad.",
        "1GiB",
    ),
)
_ALL_INPUTS = (
    Option(
        "files_from",
        "",
        _PATH,
        "A file that lists further inputs, by lines or by zero bytes; `-` is standard input.",
    ),
    Option(
        "repeated",
        "rename",
        one_of(("rename", LAST)),
        "What to do when documents of the inputs have one name: `rename` gives the later ones the "
        "suffixes #2, #3 and so on, and `last` keeps only the last. An index remembers it.",
        "rename, or what the index remembers",
    ),
)
_SHAPE = (
    Option(
        "kind",
        "lz78",
        one_of((*KINDS, AUTO)),
        "The kind of index. `lz77` and `lzend` are for repetitive text, and `auto` picks `lz78` or "
        "`lz77`. `words` finds phrases of whole words, and `tokens` those of a model's tokens. "
        "`classic` is `lz78` as it was published.",
    ),
    Option(
        "page_size",
        USUAL_PAGE,
        size(
            lambda page: SMALLEST_PAGE <= page <= LARGEST_PAGE and page.bit_count() == 1,
            "a power of two from 4KiB to 1MiB",
        ),
        "The unit in which the index is read: a power of two from 4KiB to 1MiB.",
        "32KiB",
    ),
    Option("backend", "zarr", one_of(TARGETS), "How the index is stored: as files, or in LMDB."),
    *(option for kind in KINDS.values() for option in kind.options),
)
_NEW_INDEX = (
    Option("overwrite", False, SWITCH, "Replace an index that is there, but never anything else."),
    Option("resume", False, SWITCH, "Keep the finished segments of an interrupted build."),
    Option(
        "scheduler",
        "",
        text("ADDRESS", "an address like tcp://HOST:8786"),
        "Build on the Dask cluster whose scheduler has this address.",
    ),
    Option(
        "spread",
        False,
        SWITCH,
        "On a cluster, give each worker a share of the text, even if it would fit fewer segments.",
    ),
)

GROUPS = {
    "The shape of an index": _SHAPE,
    "Resources": _RESOURCES,
    "Reading the inputs": _READING + _ALL_INPUTS,
    "Making a new index": _NEW_INDEX,
}
OPTIONS = {option.name: option for group in GROUPS.values() for option in group}
SHAPE = tuple(option.name for option in _SHAPE)
RESOURCES = tuple(option.name for option in _RESOURCES)
READING = tuple(option.name for option in _READING)
"""An index remembers these for each input."""
PER_INDEX = (*SHAPE, *(option.name for option in _NEW_INDEX))
"""Only a new index takes these."""
