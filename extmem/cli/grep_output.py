"""Print lines as grep and ripgrep do."""

import argparse
import os
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import attrgetter

import extmem
from extmem.cli.output import Output
from extmem.ingest.document import to_bytes
from extmem.printable import printable
from extmem_storage.scheduler import in_parts

_NAME, _NUMBER, _MATCH = b"35", b"32", b"1;31"
_LINES_A_WRITE = 256


class GrepPrinter:
    """Bytes go out as they are, unless a terminal would act on them."""

    def __init__(self, arguments: argparse.Namespace, output: Output, has_context: bool) -> None:
        self._arguments, self._output, self._has_context = arguments, output, has_context
        automatic = output.is_terminal and not os.environ.get("NO_COLOR")
        self._coloured = {"always": True, "never": False}.get(arguments.color, automatic)
        self._end: tuple[int, int] | None = None  # of the last line printed
        self.shows_matches: bool = self._coloured or arguments.only_matching
        special = has_context or arguments.only_matching or arguments.byte_offset
        self._is_plain = not (special or self._coloured or output.is_terminal)

    def print(self, documents: Iterable[Iterator[extmem.Line]]) -> bool:
        arguments, write, found = self._arguments, self._output.data, False
        for lines in documents:
            first, found = next(lines), True
            name = printable(first.name) if self._output.is_terminal else first.name
            shown = self._painted(to_bytes(name), _NAME)
            if arguments.files_with_matches:
                write(shown + b"\n")
            elif arguments.count:
                matches = (len(line.spans) for line in chain([first], lines))
                write(
                    b"%s:%d\n"
                    % (shown, sum(matches if arguments.only_matching else map(bool, matches)))
                )
            elif self._is_plain:
                self._print_plainly(shown, chain([first], lines))
            else:
                self._print_line(shown, first)
                for line in lines:
                    self._print_line(shown, line)
        return found

    def _print_plainly(self, name: bytes, lines: Iterator[extmem.Line]) -> None:
        """The same as `_print_line` gives in the most common case, several times as fast."""
        for part in in_parts(lines, _LINES_A_WRITE, first=1):
            if part[0].number is None:
                text = (name + b":").join([b"", *map(attrgetter("text"), part)])
            else:
                text = b"".join(
                    [b"%s:%d:%s" % (name, line.number or 0, line.text) for line in part]
                )
            self._output.data(text if text.endswith(b"\n") else text + b"\n")

    def _print_line(self, name: bytes, line: extmem.Line) -> None:
        write, text = self._output.data, line.text.removesuffix(b"\n")
        if self._has_context and self._end not in (None, (line.document, line.offset)):
            write(b"--\n")
        self._end = line.document, line.offset + len(line.text)
        if self._arguments.only_matching and line.spans:
            for start, stop in line.spans:
                if start < stop:
                    match = self._painted(self._safe(text[start:stop]), _MATCH)
                    write(self._prefix(name, line, start) + match + b"\n")
            return
        text = text.removesuffix(b"\r") if self._output.is_terminal else text
        parts, done = [self._prefix(name, line, 0)], 0
        for start, stop in line.spans if self._coloured else ():
            parts += (
                self._safe(text[done:start]),
                self._painted(self._safe(text[start:stop]), _MATCH),
            )
            done = stop
        write(b"".join([*parts, self._safe(text[done:]), b"\n"]))

    def _prefix(self, name: bytes, line: extmem.Line, start: int) -> bytes:
        fields = [name]
        if line.number is not None:
            fields.append(self._painted(b"%d" % line.number, _NUMBER))
        if self._arguments.byte_offset:
            fields.append(self._painted(b"%d" % (line.offset + start), _NUMBER))
        return (b":" if line.spans else b"-").join([*fields, b""])

    def _safe(self, data: bytes) -> bytes:
        if not self._output.is_terminal:
            return data
        return printable(data.decode(errors="surrogateescape"), keep_lines=True).encode()

    def _painted(self, data: bytes, colour: bytes) -> bytes:
        return b"\x1b[%sm%s\x1b[0m" % (colour, data) if self._coloured and data else data


def print_json(documents: Iterable[Iterator[extmem.Line]], output: Output) -> bool:
    """ripgrep's messages: begin, match, context, end and summary."""
    started, total = time.perf_counter(), Counter(searches_with_match=0, matched_lines=0, matches=0)

    def send(kind: str, **data: object) -> None:
        output.record({"type": kind, "data": data})

    for lines in documents:
        counts = Counter(searches_with_match=1, matched_lines=0, matches=0)
        for number, line in enumerate(lines):
            path = _text_or_bytes(to_bytes(line.name))
            if not number:
                send("begin", path=path)
            counts.update(matched_lines=bool(line.spans), matches=len(line.spans))
            send(
                "match" if line.spans else "context",
                path=path,
                lines=_text_or_bytes(line.text),
                line_number=line.number,
                absolute_offset=line.offset,
                submatches=[
                    {"match": _text_or_bytes(line.text[start:stop]), "start": start, "end": stop}
                    for start, stop in line.spans
                ],
            )
        send("end", path=path, binary_offset=None, stats=counts)
        total.update(counts)
    seconds = time.perf_counter() - started
    elapsed = {"secs": int(seconds), "nanos": int(seconds % 1 * 1e9), "human": f"{seconds:.6f}s"}
    send("summary", elapsed_total=elapsed, stats=total)
    return total["matched_lines"] > 0


def _text_or_bytes(data: bytes) -> dict[str, str]:
    try:
        return {"text": data.decode()}
    except UnicodeDecodeError:
        from base64 import b64encode

        return {"bytes": b64encode(data).decode()}
