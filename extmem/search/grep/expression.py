"""Some patterns, compiled as one expression that never matches across a line end."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import Any, Protocol

import re2

from extmem._util.re2_tokens import is_plain
from extmem.errors import UsageError
from extmem.results.line import Bounds, MatchingLine
from extmem.search.grep import syntax, word_edges
from extmem_storage.budget import spend

_MOST_MEMORY = 64 << 20
# Up to this many bytes of plain patterns, RE2 is the faster.
MOST_PLAIN_BYTES = 256
# A scan looks no further this soon after a match, since the lines there are read anyway.
_SUSPECT_BYTES = 4096
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]")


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
    fixed = fixed or all(map(is_plain, texts))
    if any("\n" in text if fixed else syntax.has_line_end(text) for text in texts):
        raise UsageError("grep matches within a line; for text across lines, use locate")
    word = word and not whole_line
    if fixed and sum(map(len, patterns)) > MOST_PLAIN_BYTES:
        from extmem.search.grep.literals import Literals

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
                if found := syntax.set_with_operations(text):
                    raise UsageError(
                        f"the expression cannot be used: RE2 has no &&, --, ~~ or nested sets, as "
                        f"in {found}; list the members, or put a backslash before such a sign"
                    )
                self._compile(text)
            self.need = _need_of_any(texts)
            texts = [syntax.for_lines(text, unicode) for text in texts]

        whole = "|".join(f"(?:{text})" for text in texts) or r"[^\s\S]"
        finder = f"(?m)^(?:{whole})$" if whole_line else f"(?m){whole}"
        other = f"[^{syntax.WORD}]" if unicode else r"\W"
        matcher = f"(?m)(?:^|{other})({whole})(?:{other}|$)" if word else finder
        self._finder, self._group = self._compile(finder), int(word)
        self._matcher = self._compile(matcher) if word else self._finder
        # These two are for lines beyond ASCII, if the expression has word edges.
        self._rough_finder = self._marked_matcher = None
        if unicode and not fixed and any(map(syntax.has_word_edges, texts)):
            self._rough_finder = self._compile(syntax.without_word_edges(finder))
            self._marked_matcher = cache(
                lambda: self._compile(word_edges.for_marked_lines(matcher))
            )

    def suspects(self, text: bytes) -> Iterator[Bounds]:
        at, next_line = 0, self._line_finder(text)
        while line := next_line(at):
            stop = min(line[0] + _SUSPECT_BYTES, len(text))
            yield line[0], stop
            at = text.find(b"\n", stop - 1) + 1 or len(text)

    def matching_lines(self, text: bytes, start: int, every_match: bool) -> Iterator[MatchingLine]:
        next_line = self._line_finder(text)
        while line := next_line(start):
            if spans := self.spans(text[line[0] : line[1]], every_match):
                yield *line, spans
            start = line[1] + 1

    def spans(self, line: bytes, every_match: bool = True) -> list[Bounds]:
        found: list[Bounds] = []
        at, search = 0, self._searcher(line)
        while at <= len(line) and (match := search(at)):
            start, stop = match
            if start < stop or not found or found[-1][1] < start:
                found.append(match)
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

    def _searcher(self, line: bytes) -> Callable[[int], Bounds | None]:
        if self._marked_matcher and not line.isascii():
            return word_edges.searcher(self._marked_matcher(), line, self._group)
        search, group = self._matcher.search, self._group
        return lambda at: (match := search(line, at)) and match.span(group)

    def _line_finder(self, text: bytes) -> Callable[[int], Bounds | None]:
        """Give a function for the first line that may match, from ascending starts of lines on."""
        if self._rough_finder is None or text.isascii():
            return partial(_next_line, self._finder, text, len(text))
        plain_until = 0

        def next_line(start: int) -> Bounds | None:
            nonlocal plain_until
            while True:
                if line := _next_line(self._finder, text, plain_until, start):
                    return line
                line = _next_line(self._rough_finder, text, len(text), max(start, plain_until))
                if line is None or not text[line[0] : line[1]].isascii():
                    return line
                other = _BEYOND_ASCII.search(text, start := line[0])
                plain_until = text.rfind(b"\n", 0, other.start()) + 1 if other else len(text)

        return next_line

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


def _next_line(finder: Any, text: bytes, stop: int, start: int) -> Bounds | None:
    """The first line between two starts of lines that has a match, without its line end."""
    match = finder.search(text, start, stop) if start < stop else None
    if match is None or (match.start() == stop and text.endswith(b"\n", 0, stop)):
        return None
    end = text.find(b"\n", match.start())
    return text.rfind(b"\n", 0, match.start()) + 1, len(text) if end < 0 else end


def _need_of_any(expressions: list[str]) -> syntax.Need:
    try:
        return syntax.Need(False, list(map(syntax.need_of, expressions)))
    except RecursionError:
        return syntax.ANYTHING
