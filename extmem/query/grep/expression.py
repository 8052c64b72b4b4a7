"""Some patterns, compiled as one expression that never matches across a line end."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import re2

from extmem.errors import UsageError
from extmem.query.grep import syntax
from extmem.query.grep.line import Bounds, MatchingLine
from extmem_storage.budget import spend

_MOST_MEMORY = 64 << 20
# Up to this many bytes of plain patterns, RE2 is the faster.
MOST_PLAIN_BYTES = 256
# A scan looks no further this soon after a match, since the lines there are read anyway.
_SUSPECT_BYTES = 4096


class LinePatterns(Protocol):
    encoding: str
    """UTF-8; or Latin-1 for patterns that are not UTF-8, and so are matched byte by byte."""
    ignores_case: bool
    need: syntax.Need

    def suspects(self, text: bytes) -> Iterator[Bounds]:
        """Stretches, in order, such that every line that matches has a byte in one."""

    def matching_lines(self, text: bytes, start: int, every_match: bool) -> Iterable[MatchingLine]:
        """Those from `start` on, which is the start of a line.

        Without `every_match`, a line may come with only its first match.
        """

    def spans(self, line: bytes) -> list[Bounds]:
        """The matches, left to right. An empty one counts only where no other has just ended."""


def compiled(
    patterns: Sequence[bytes], fixed: bool, ignore_case: bool, word: bool, whole_line: bool = False
) -> LinePatterns:
    try:
        encoding, texts = "utf-8", [pattern.decode() for pattern in patterns]
    except UnicodeDecodeError:
        encoding, texts = "latin-1", [pattern.decode("latin-1") for pattern in patterns]
    fixed = fixed or all(map(syntax.is_plain, texts))
    if any("\n" in text if fixed else syntax.has_line_end(text) for text in texts):
        raise UsageError("grep matches within a line; for text across lines, use locate")
    word = word and not whole_line
    if fixed and sum(map(len, patterns)) > MOST_PLAIN_BYTES:
        from extmem.query.grep.literals import Literals

        return Literals(texts, encoding, ignore_case, word, whole_line)
    return Expression(texts, encoding, fixed, ignore_case, word, whole_line)


class Expression:
    """`LinePatterns` that are regular expressions, matched by RE2."""

    def __init__(
        self,
        texts: list[str],
        encoding: str,
        fixed: bool,
        ignore_case: bool,
        word: bool,
        whole_line: bool = False,
    ) -> None:
        self.encoding = encoding
        self._options = options = re2.Options()
        options.log_errors, options.never_nl, options.max_mem = False, True, _MOST_MEMORY
        options.case_sensitive, options.never_capture = not ignore_case, not word
        unicode = self.encoding == "utf-8"
        if not unicode:
            options.encoding = re2.Options.Encoding.LATIN1
        self.ignores_case = ignore_case or (not fixed and any(map(syntax.sets_ignore_case, texts)))
        if fixed:
            self.need = syntax.Need(False, [text or syntax.ANYTHING for text in texts])
            texts = [re2.escape(text.encode(self.encoding)).decode(self.encoding) for text in texts]
        else:
            for text in texts:
                self._compile(text)
            self.need = _need_of_any(texts)
            texts = [syntax.for_lines(text, unicode) for text in texts]

        whole = "|".join(f"(?:{text})" for text in texts) or r"[^\s\S]"
        self._finder = self._compile(f"(?m)^(?:{whole})$" if whole_line else f"(?m){whole}")
        other = f"[^{syntax.WORD}]" if unicode else r"\W"
        self._words = self._compile(f"(?m)(?:^|{other})({whole})(?:{other}|$)") if word else None

    def suspects(self, text: bytes) -> Iterator[Bounds]:
        at = 0
        while line := self._next_line(text, at):
            stop = min(line[0] + _SUSPECT_BYTES, len(text))
            yield line[0], stop
            at = text.find(b"\n", stop - 1) + 1 or len(text)

    def matching_lines(self, text: bytes, start: int, every_match: bool) -> Iterator[MatchingLine]:
        while line := self._next_line(text, start):
            if spans := self.spans(text[line[0] : line[1]], every_match):
                yield *line, spans
            start = line[1] + 1

    def _next_line(self, text: bytes, start: int) -> Bounds | None:
        """The first line from `start` on that may match, without its line end."""
        match = self._finder.search(text, start) if start < len(text) else None
        if match is None or (match.start() == len(text) and text.endswith(b"\n")):
            return None
        end = text.find(b"\n", match.start())
        return text.rfind(b"\n", 0, match.start()) + 1, len(text) if end < 0 else end

    def spans(self, line: bytes, every_match: bool = True) -> list[Bounds]:
        found: list[Bounds] = []
        at = 0
        while at <= len(line) and (match := (self._words or self._finder).search(line, at)):
            start, stop = match.span(1 if self._words else 0)
            if start < stop or not found or found[-1][1] < start:
                found.append((start, stop))
            if not every_match:
                break
            spend()  # one line may have millions of matches
            at = stop + (stop == at or start == stop)
            while (
                start == stop
                and self.encoding == "utf-8"
                and b"\x80" <= line[at : at + 1] < b"\xc0"
            ):
                at += 1
        return found

    def _compile(self, text: str) -> Any:
        try:
            return re2.compile(text.encode(self.encoding), self._options)
        except re2.error as error:
            cause = (
                error.args[0].decode(errors="replace")
                if isinstance(error.args[0], bytes)
                else error
            )
            raise UsageError(
                f"the expression cannot be used: {cause}; escape it, or give -F for plain text"
            ) from None


def _need_of_any(expressions: list[str]) -> syntax.Need:
    try:
        return syntax.Need(False, list(map(syntax.need_of, expressions)))
    except RecursionError:
        return syntax.ANYTHING
