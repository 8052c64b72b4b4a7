"""Some patterns, compiled as one expression that never matches across a line end."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

import re2

from extmem.errors import UsageError
from extmem.results.line import Bounds
from extmem.search.grep import syntax, word_edges
from extmem_storage.budget import spend

if TYPE_CHECKING:
    from extmem.search.grep._sieve import Sieve

_MOST_MEMORY = 64 << 20
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]")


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
        self.encoding, self._given = encoding, (texts, encoding, fixed)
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
        self._matcher, self._group = self._compile(matcher), int(word)
        # These two are for lines beyond ASCII, if the expression has word edges.
        self._has_edges = unicode and not fixed and any(map(syntax.has_word_edges, texts))
        self._rough = cache(lambda: self._compile(syntax.without_word_edges(finder)))
        self._marked = cache(lambda: self._compile(word_edges.for_marked_lines(matcher)))

    def sieve(self) -> "Sieve":
        from extmem.search.grep.outline import sieve_for

        return sieve_for(*self._given, self.ignores_case)

    def matches(self, text: bytes, every_match: bool) -> Iterator[Bounds]:
        if not self._has_edges or text.isascii():
            return self._in_lines(text, 0, len(text), every_match)
        return self._with_edges(text, every_match)

    def _with_edges(self, text: bytes, every_match: bool) -> Iterator[Bounds]:
        """A line beyond ASCII is marked, if it would match without the edges."""
        at = 0
        while at < len(text) and (rough := self._rough().search(text, at, len(text) - 1)):
            at = text.rfind(b"\n", 0, rough.start()) + 1
            other = _BEYOND_ASCII.search(text, at)
            stop = text.rfind(b"\n", 0, other.start()) + 1 if other else len(text)
            if at < stop:
                yield from self._in_lines(text, at, stop, every_match)
            else:
                line = text[at : (stop := text.find(b"\n", at) + 1)]
                search = word_edges.searcher(self._marked(), line[:-1], self._group)
                found = self._each(search, line, 0, len(line), every_match)
                yield from ((at + start, at + end) for start, end in found)
            at = stop

    def _in_lines(self, text: bytes, at: int, stop: int, every_match: bool) -> Iterator[Bounds]:
        def first_from(at: int) -> Bounds | None:
            match = search(text, at, stop - 1)
            return match.span(group) if match else None

        search, group = self._matcher.search, self._group
        return self._each(first_from, text, at, stop, every_match)

    def _each(
        self,
        first_from: Callable[[int], Bounds | None],
        text: bytes,
        at: int,
        end: int,
        every_match: bool,
    ) -> Iterator[Bounds]:
        ended = -1
        while at < end and (match := first_from(at)):
            start, stop = match
            if start < stop or ended < start:
                yield match
            spend()  # one line may have millions of matches
            ended = at = stop
            if not every_match:
                at = text.find(b"\n", stop) + 1
            elif start == stop:
                at += 1
                while self.encoding == "utf-8" and text[stop] != 10 and text[at] >> 6 == 2:
                    at += 1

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
