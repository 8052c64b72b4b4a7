"""Print lines as grep and ripgrep do."""

import argparse
import os
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import attrgetter

import extmem
from extmem._util.printable import printable
from extmem._util.text_encodings import to_bytes
from extmem.cli.output import Output
from extmem_storage.scheduler import in_parts

_NAME, _NUMBER, _MATCH = b"35", b"32", b"1;31"
_LINES_A_WRITE = 256


class GrepPrinter:
    """Bytes go out as they are, unless a terminal would act on them."""

    def __init__(self, arguments: argparse.Namespace, output: Output, has_context: bool) -> None:
        self._arguments, self._output, self._has_context = arguments, output, has_context
        automatic = output.is_terminal and not os.environ.get("NO_COLOR")
        self._coloured = automatic if arguments.color == "auto" else arguments.color != "never"
        self._end: tuple[int, int] | None = None  # of the last line printed
        self._has_columns = (arguments.column or arguments.vimgrep) and not arguments.invert_match
        self._only_matches = arguments.only_matching and not arguments.invert_match
        self.shows_matches: bool = self._coloured or self._only_matches or self._has_columns
        self._line_end = b"\r\n" if arguments.crlf else b"\n"
        special = has_context or arguments.byte_offset or arguments.max_columns or arguments.crlf
        self._is_plain = not (special or self.shows_matches or output.is_terminal)

    def print_names(self, names: Iterable[str]) -> bool:
        found = False
        for name in names:
            found = True
            self._output.data(
                self._shown(name) + (b"\0" if self._arguments.null else self._line_end)
            )
        return found

    def print_counts(self, counts: Iterable[tuple[int, str, int]], with_names: bool) -> bool:
        found = False
        for _, name, count in counts:
            found, lead = True, self._lead(self._shown(name) if with_names else None, b":")
            self._output.data(lead + b"%d" % count + self._line_end)
        return found

    def print(self, documents: Iterable[Iterator[extmem.Line]], with_names: bool) -> bool:
        if self._arguments.files_with_matches:
            return self.print_names(next(lines).name for lines in documents)
        found = False
        for lines in documents:
            first, found = next(lines), True
            name, lines = self._shown(first.name) if with_names else None, chain([first], lines)
            if self._is_plain:
                self._print_plainly(self._lead(name, b":"), lines)
            else:
                for line in lines:
                    self._print_line(name, line)
        return found

    def _print_plainly(self, lead: bytes, lines: Iterator[extmem.Line]) -> None:
        """The same as `_print_line` gives in the most common case, several times as fast."""
        for part in in_parts(lines, _LINES_A_WRITE, first=1):
            if part[0].number is None:
                text = lead.join([b"", *map(attrgetter("text"), part)])
            else:
                text = b"".join([b"%s%d:%s" % (lead, line.number or 0, line.text) for line in part])
            self._output.data(text if text.endswith(b"\n") else text + b"\n")

    def _print_line(self, name: bytes | None, line: extmem.Line) -> None:
        write = self._output.data
        if self._has_context and self._end not in (None, (line.document, line.offset)):
            write(b"--" + self._line_end)
        self._end = line.document, line.offset + len(line.text)
        if self._only_matches and line.spans:
            for start, stop in line.spans:
                if start < stop:
                    match = self._painted(self._safe(line.text[start:stop]), _MATCH)
                    if self._is_too_long(stop - start):
                        match = b"[Omitted long matching line]"
                    write(self._prefix(name, line, start, start) + match + self._line_end)
        elif self._arguments.vimgrep and line.spans:
            for span in line.spans:
                write(self._prefix(name, line, span[0], span[0]) + self._text(line, [span]))
        else:
            column = line.spans[0][0] if line.spans else 0
            write(self._prefix(name, line, column, 0) + self._text(line, line.spans))

    def _text(self, line: extmem.Line, marked: list[tuple[int, int]]) -> bytes:
        """With its line end."""
        if self._is_too_long(len(line.text)):
            what = b"matching line" if line.spans else b"context line"
            if line.spans and self.shows_matches and not self._arguments.invert_match:
                what = b"line with %d matches" % len(line.spans)
            return b"[Omitted long %s]%s" % (what, self._line_end)
        text = line.text.removesuffix(b"\n")
        parts, done = list[bytes](), 0
        text = text.removesuffix(b"\r") if self._output.is_terminal else text
        for start, stop in marked if self._coloured else ():
            parts += (
                self._safe(text[done:start]),
                self._painted(self._safe(text[start:stop]), _MATCH),
            )
            done = stop
        end = b"\n" if line.text.endswith(b"\n") else self._line_end
        return b"".join([*parts, self._safe(text[done:]), end])

    def _is_too_long(self, size: int) -> bool:
        return 0 < (self._arguments.max_columns or 0) < size

    def _prefix(self, name: bytes | None, line: extmem.Line, column: int, start: int) -> bytes:
        numbers = [] if line.number is None else [line.number]
        if self._has_columns and line.spans:
            numbers.append(column + 1)
        if self._arguments.byte_offset:
            numbers.append(line.offset + start)
        mark = b":" if line.spans else b"-"
        fields = (self._painted(b"%d" % number, _NUMBER) + mark for number in numbers)
        return self._lead(name, mark) + b"".join(fields)

    def _lead(self, name: bytes | None, mark: bytes) -> bytes:
        return b"" if name is None else name + (b"\0" if self._arguments.null else mark)

    def _shown(self, name: str) -> bytes:
        return self._painted(to_bytes(printable(name) if self._output.is_terminal else name), _NAME)

    def _safe(self, data: bytes) -> bytes:
        if not self._output.is_terminal:
            return data
        return printable(data.decode(errors="surrogateescape"), keep_lines=True).encode()

    def _painted(self, data: bytes, colour: bytes) -> bytes:
        return b"\x1b[%sm%s\x1b[0m" % (colour, data) if self._coloured and data else data


def print_json(
    documents: Iterable[Iterator[extmem.Line]], output: Output, is_inverted: bool
) -> bool:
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
            spans = [] if is_inverted else line.spans
            counts.update(matched_lines=bool(line.spans), matches=len(spans))
            send(
                "match" if line.spans else "context",
                path=path,
                lines=_text_or_bytes(line.text),
                line_number=line.number,
                absolute_offset=line.offset,
                submatches=[
                    {"match": _text_or_bytes(line.text[start:stop]), "start": start, "end": stop}
                    for start, stop in spans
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
