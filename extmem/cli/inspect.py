"""extmem extract, documents, fields, info and verify"""

import argparse
import json
import re
from functools import partial

import extmem
from extmem._util.printable import printable
from extmem.cli.command import Commands, add_query, described, document_of, not_negative, origin_of
from extmem.cli.counts_by import add_by, grouping, print_counts
from extmem.cli.output import Output, counted
from extmem.cli.query_flags import add_where, tell_of_slips
from extmem_storage.sizes import format_size

# The component `metadata` is the manifest, Zarr's own files and the ledger. The documents' metadata
# lies in `records`.
_LABELS = {"metadata": "bookkeeping"}
_LONGEST_SHOWN = 40


def add_commands(commands: Commands) -> None:
    add = partial(add_query, commands, searches=False)
    extract = add("extract", "print a document, or part of it", _extract)
    extract.add_argument("name", metavar="NAME", help="a document's name")
    extract.add_argument("--id", action="store_true", help="NAME is a document's id")
    extract.add_argument(
        "--range",
        type=_byte_range,
        default=(None, None),
        metavar="A:B",
        help="bytes, as a Python slice; --range=-100: is the last 100",
    )
    documents = add("documents", "print ID<tab>SIZE<tab>NAME for each document", _documents)
    add_where(documents)
    add_by(documents, "documents")
    fields = add("fields", "print each field's type, documents and values", _fields)
    fields.add_argument("names", nargs="*", metavar="FIELD", help="only these")
    fields.add_argument(
        "--top", type=not_negative, default=5, metavar="N", help="commonest values (default: 5)"
    )
    add_where(fields)
    add("info", "print what the index holds, and its size", _info)
    add("verify", "read and check the whole index", _verify)


def _byte_range(text: str) -> tuple[int | None, int | None]:
    match = re.fullmatch(r"(-?\d{1,30})?:(-?\d{1,30})?", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range like 100:200, 100: or :200")
    start, stop = (None if bound is None else int(bound) for bound in match.groups())
    return start, stop


def _extract(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem extract corpus.idx notes.txt --range 100:200
    """
    document = index.document(document_of(arguments.name, arguments.id))
    chunks = index.extract_chunks(document.id, *arguments.range)
    if output.as_json:
        start = slice(*arguments.range).indices(document.size)[0]
        fields = {"document": document.id, "name": document.name, **origin_of(document)}
        output.record_with_text(fields | {"offset": start}, chunks)
    else:
        output.document(chunks)
    return 0


def _documents(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem documents corpus.idx --json
    extmem documents corpus.idx --where 'year between 2015,2019' --by meta.source
    """
    listing, has_any = index.documents(where=arguments.where, under=arguments.under), False
    if by := grouping(arguments):
        print_counts(counts := listing.count_by(**by), output)
        has_any = bool(counts)
    for document in () if by else listing:
        has_any = True
        if output.as_json:
            output.record(described(document))
        else:
            texts = map(printable, [document.name, *filter(None, [document.index_path])])
            output.line("\t".join([str(document.id), str(document.size), *texts]))
    tell_of_slips(index, arguments, has_any)
    return 0


def _fields(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem fields corpus.idx
    extmem fields corpus.idx meta.source --top 20 --where year=2020
    """
    how = {"top": arguments.top, "where": arguments.where, "under": arguments.under}
    fields = index.fields(arguments.names or None, **how)
    for field in fields.values():
        if output.as_json:
            output.record(field._asdict())
            continue
        values = [f"{field.least} to {field.greatest}"] * (field.least is not None)
        values += (f"{_shortened(value)} ({count:,})" for value, count in field.commonest)
        cells = field.name, "list of " * field.is_list + field.type, str(field.documents)
        output.line("\t".join(map(printable, (*cells, ", ".join(values)))))
    tell_of_slips(index, arguments, any(field.documents for field in fields.values()))
    return 0


def _shortened(value: object) -> str:
    is_long = isinstance(value, str) and len(value) > _LONGEST_SHOWN
    return json.dumps(f"{value:.{_LONGEST_SHOWN}}..." if is_long else value, ensure_ascii=False)


def _info(index: extmem.Index, _: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem info corpus.idx
    """
    info = index.info()
    if output.as_json:
        output.record(info)
        return 0
    text, size, deleted = info["text_bytes"], info["index_bytes"], info["deleted_documents"]
    rows = {
        **({"indexes": f"{len(info['indexes']):,}"} if "indexes" in info else {}),
        "kind": info["title"],
        "backend": info["backend"],
        "format version": info["format_version"],
        "documents": f"{info['documents']:,}" + (f", and {deleted:,} deleted" if deleted else ""),
        "segments": f"{info['segments']:,}",
        "page size": format_size(info["page_size"]),
        "text": format_size(text),
        "index": format_size(size) + (f", {size / text:.2f} times the text" if text else ""),
    }
    for name, component in info["components"].items():
        label = f"  {_LABELS.get(name, name)}"
        if component:
            rows[label] = f"{format_size(component):>10} {component / size:6.1%}"
        if name in info["page_fill"]:
            rows[label] += f"  pages {info['page_fill'][name]:.1%} full"
    if "directory" in info["page_fill"]:
        rows["  directory"] += f", {counted(info['directory_pages'], 'page')}"
    for label, value in rows.items():
        output.line(f"{label:<18}{value}")
    return 0


def _verify(index: extmem.Index, _: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem verify corpus.idx
    """
    index.verify()
    if output.as_json:
        output.record({"ok": True})
    else:
        output.line("ok")
    return 0
