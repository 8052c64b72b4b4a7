"""Many plain patterns, or long ones, matched in one pass by Aho and Corasick's automaton.

RE2 would need a state for each byte of them all, and falls back on a slow method long before that.
The answers are the same as RE2's: the leftmost match, and of those the first pattern's.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

import re2
from ahocorasick_rs import BytesAhoCorasick, Implementation, MatchKind

from extmem.query.folding import Folder
from extmem.query.grep import syntax
from extmem.query.grep.line import MatchingLine, Span

# The faster form of the automaton has a table row for each byte of the patterns.
_MOST_TABLED_BYTES = 200_000
_LONGEST_TABLED = 256
_BLOCK_BYTES = 4096


class Literals:
    """It implements `LinePatterns`."""

    def __init__(self, texts: Sequence[str], encoding: str, ignore_case: bool, word: bool) -> None:
        self.encoding, self.ignores_case, self._word = encoding, ignore_case, word
        self.need = syntax.Need(False, [text or syntax.ANYTHING for text in texts])
        characters = "".join(texts) if encoding == "utf-8" else ""  # as bytes, only ASCII has case
        self._folder = Folder(characters) if ignore_case else None
        patterns = [text.encode(encoding) for text in texts]
        if self._folder is not None:
            patterns = [self._folder.fold(pattern).text for pattern in patterns]
        patterns = list(dict.fromkeys(patterns))
        # The automaton takes no empty pattern. Those after it are numbered one lower.
        self._empty = patterns.index(b"") if b"" in patterns else None
        patterns = list(filter(None, patterns))
        tabled = (
            sum(map(len, patterns)) <= _MOST_TABLED_BYTES
            and max(map(len, patterns), default=0) <= _LONGEST_TABLED
        )
        self._overlapping = word or self._empty is not None
        self._find = BytesAhoCorasick(
            patterns,
            MatchKind.Standard if self._overlapping else MatchKind.LeftmostFirst,
            Implementation.DFA if tabled else Implementation.ContiguousNFA,
        ).find_matches_as_indexes

    def suspects(self, text: bytes) -> Iterator[Span]:
        start = 0
        while start < len(text):
            stop = text.find(b"\n", start + _BLOCK_BYTES) + 1 or len(text)
            block = text[start:stop]
            if self._empty is not None or self._find(
                self._folder.fold(block).text if self._folder else block
            ):
                yield start, stop
            start = stop

    def matching_lines(self, text: bytes, start: int) -> Iterator[MatchingLine]:
        lines, find = text[start:].split(b"\n"), self._find
        if not lines[-1]:
            lines.pop()
        plain = self._folder is None and not self._overlapping
        for line in lines:
            if spans := [match[1:] for match in find(line)] if plain else self.spans(line):
                yield start, start + len(line), spans
            start += len(line) + 1

    def spans(self, line: bytes) -> list[Span]:
        if self._folder is None:
            matches = self._find(line, self._overlapping)
        else:
            folded, ends, shifts = self._folder.fold(line)
            matches = self._find(folded, self._overlapping)
            if ends:
                matches = [
                    (n, a + shifts[bisect_right(ends, a)], b + shifts[bisect_right(ends, b)])
                    for n, a, b in matches
                ]
        return (
            self._chosen(line, matches) if self._overlapping else [match[1:] for match in matches]
        )

    def _chosen(self, line: bytes, matches: list[tuple[int, int, int]]) -> list[Span]:
        """From all the matches, those that do not overlap, left to right."""
        ranked = [(start, float(number), stop) for number, start, stop in matches]
        if self._empty is not None:
            ranked += [
                (at, self._empty - 0.5, at)
                for at in range(len(line) + 1)
                if self._starts_a_character(line, at)
            ]
        spans: list[Span] = []
        free = 0
        for start, _, stop in sorted(ranked):
            if start < free or (self._word and not self._stands_alone(line, start, stop)):
                continue
            if start < stop or not spans or spans[-1][1] < start:
                spans.append((start, stop))
            free = stop + (self._word or start == stop)
        return spans

    def _starts_a_character(self, line: bytes, at: int) -> bool:
        return self.encoding != "utf-8" or not b"\x80" <= line[at : at + 1] < b"\xc0"

    def _stands_alone(self, line: bytes, start: int, stop: int) -> bool:
        first, end = start - 1, stop + 1
        while first > max(start - 4, 0) and not self._starts_a_character(line, first):
            first -= 1
        while (
            line[stop : stop + 1] >= b"\xc0"
            and end < stop + 4
            and not self._starts_a_character(line, end)
        ):
            end += 1
        before, after = line[max(first, 0) : start], line[stop:end]
        return _separates(before, self.encoding) and _separates(after, self.encoding)


@lru_cache(maxsize=4096)
def _separates(character: bytes, encoding: str) -> bool:
    """Whether a word ends at this character, or at the end of its line."""
    if encoding != "utf-8":
        return not (character.isalnum() or character == b"_")
    return not character or _not_of_a_word().fullmatch(character) is not None


@cache
def _not_of_a_word() -> Any:
    return re2.compile(f"[^{syntax.WORD}]".encode())
