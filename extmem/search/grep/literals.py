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

from extmem.results.line import Bounds
from extmem.search.case_folder import Folder
from extmem.search.grep import syntax
from extmem.search.grep._sieve import Sieve
from extmem.search.grep.outline import sieve_for

# One form of the automaton has a table row for each byte of the patterns. It is the faster form
# only while that table fits the processor's cache.
_MOST_TABLED_BYTES = 16_000
_LONGEST_TABLED = 256
# The automaton lists all its matches at once, so it gets about so much at a time.
_BLOCK_BYTES = 32 << 10


class Literals:
    """`LinePatterns` that are plain strings, all matched in one pass."""

    def __init__(
        self,
        texts: Sequence[str],
        encoding: str,
        ignore_case: bool,
        word: bool,
        whole_line: bool = False,
    ) -> None:
        self.encoding, self.ignores_case, self._word = encoding, ignore_case, word
        self._whole_line, self._texts = whole_line, texts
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
        self._overlapping = word or whole_line or self._empty is not None
        self._find = BytesAhoCorasick(
            patterns,
            MatchKind.Standard if self._overlapping else MatchKind.LeftmostFirst,
            Implementation.DFA if tabled else Implementation.ContiguousNFA,
        ).find_matches_as_indexes

    def sieve(self) -> Sieve:
        return sieve_for(self._texts, self.encoding, True, self.ignores_case)

    def matches(self, text: bytes, every_match: bool) -> Iterator[Bounds]:
        at = 0
        while at < len(text):
            block = text[at : text.find(b"\n", at + _BLOCK_BYTES) + 1 or len(text)]
            found = self._matches(block)
            if self._overlapping and (found or self._empty is not None):
                for line in block.split(b"\n")[:-1]:
                    found = self._matches(line)
                    if found or self._empty is not None:
                        yield from ((at + a, at + b) for a, b in self._chosen(line, found))
                    at += len(line) + 1
            else:
                yield from [(at + start, at + stop) for _, start, stop in found]
                at += len(block)

    def _matches(self, text: bytes) -> list[tuple[int, int, int]]:
        if self._folder is None:
            return self._find(text, self._overlapping)
        folded, ends, shifts = self._folder.fold(text)
        matches = self._find(folded, self._overlapping)
        if not ends:
            return matches
        return [
            (n, a + shifts[bisect_right(ends, a)], b + shifts[bisect_right(ends, b)])
            for n, a, b in matches
        ]

    def _chosen(self, line: bytes, matches: list[tuple[int, int, int]]) -> list[Bounds]:
        """From all the matches, those that do not overlap, left to right."""
        if self._whole_line:
            is_whole = any(match[1:] == (0, len(line)) for match in matches)
            return [(0, len(line))] * (is_whole or (not line and self._empty is not None))
        ranked = [(start, float(number), stop) for number, start, stop in matches]
        if self._empty is not None:
            ranked += [
                (at, self._empty - 0.5, at)
                for at in range(len(line) + 1)
                if self._starts_a_character(line, at)
            ]
        spans: list[Bounds] = []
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
