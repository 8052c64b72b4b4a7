"""What a text is measured in: bytes, words or tokens. The rest follows from a kind's unit."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from extmem.errors import UsageError
from extmem.kinds.language import Language
from extmem.search.spans.loose_forms import SPACELESS
from extmem.search.spans.stretches import OfBytes, OfTerms, Stretches
from extmem.snapshot.snapshot import Snapshot

# A longer run without white space is no word, as in a sequence of bases.
_LONGEST_WORD = 50
_WORD = re.compile(rf"[{SPACELESS}]|[^\s{SPACELESS}]+")


class Record(NamedTuple):
    """Its units are characters, words or tokens."""

    label: int | str
    length: int
    starts: Sequence[int]  # of the windows
    size: int  # of each window
    part: Callable[[int, int], bytes]
    is_short: bool = False  # too short to judge
    text: bytes = b""  # from which another process can make it again


class Unit(NamedTuple):
    name: str
    stretches: Callable[[Snapshot, bytes], Stretches]
    windows: Callable[[int | str, bytes, int], Record]
    rule: tuple[
        str, str, str
    ]  # what a window is counted in, where one starts, and what must be alike
    lengths: tuple[str, str]  # the keywords for the length of a span and of a window
    margin: int  # the bytes around a passage that its pattern may need
    pattern: Callable[[bytes, int, int], bytes]  # for a passage of a text


def unit_of(snapshot: Snapshot) -> Unit:
    if (language := snapshot.language) is None:
        return _BYTES
    name = snapshot.manifest.spec.unit
    windows, pattern = partial(_by_terms, language), partial(_whole_terms, language)
    return Unit(name, OfTerms, windows, _RULES[name], _OF_TERMS, 100, pattern)


def length_among(snapshot: Snapshot, **given: int | None) -> tuple[str, int | None]:
    """Of a keyword for each unit, the name and value of this index's. The others must be None."""
    (own,) = given.keys() & unit_of(snapshot).lengths
    for name in given.keys() - {own}:
        if given[name] is not None:
            remedy = ", or build the index with --kind words" * (name in _OF_TERMS)
            raise UsageError(
                f"{snapshot.path}: {name} has no meaning in an index of the kind "
                f"{snapshot.manifest.kind}; give {own}{remedy}"
            )
    return own, given[own]


def pattern_at(snapshot: Snapshot, document: int | str, start: int, stop: int) -> bytes:
    unit, run = unit_of(snapshot), snapshot.pager.run
    first = max(start - unit.margin, 0)
    text = run(snapshot.read(run(snapshot.fragments(document)), first, stop + unit.margin))
    return unit.pattern(text, start - first, stop - first)


def _by_characters(label: int | str, data: bytes, size: int) -> Record:
    def part(start: int, stop: int) -> bytes:
        return text[start:stop].encode(errors="surrogateescape")

    text = data.decode(errors="surrogateescape")
    starts = window_starts(text, size)
    return Record(label, len(text), starts or [0] * bool(text), min(size, len(text)), part)


def window_starts(text: str, size: int) -> Sequence[int]:
    """One at each word. Where spaces do not part the words, each character counts as one."""
    fitting = range(len(text) - size + 1)
    if len(text.split(maxsplit=1)) == 1:
        return fitting
    starts = list[int]()
    for start, stop in (word.span() for word in _WORD.finditer(text)):
        if start not in fitting:
            break
        starts.append(start)
        if stop - start > _LONGEST_WORD:
            starts += range(start + 1, stop - size + 1)
    return starts


def _by_terms(language: Language, label: int | str, data: bytes, size: int) -> Record:
    def part(start: int, stop: int) -> bytes:
        return language.pattern(data[bounds[2 * start] : bounds[2 * stop - 1]], terms[start:stop])

    bounds, terms = language.bounds(data), language.terms(data)
    size = min(size, count := len(terms))
    return Record(label, count, range(count and count - size + 1), size, part)


def _whole_terms(language: Language, text: bytes, start: int, stop: int) -> bytes:
    """Those that a passage touches, or else the nearest; empty if there is none."""
    if not (bounds := language.bounds(text)):
        return b""
    first = min(bisect_right(bounds[1::2], start), len(bounds) // 2 - 1)
    last = max(bisect_left(bounds[::2], stop) - 1, first)
    return _by_terms(language, 0, text, 1).part(first, last + 1)


_BYTES = Unit(
    "bytes",
    OfBytes,
    _by_characters,
    ("characters", "word start", "Spacing and case matter"),
    ("min_bytes", "window"),
    0,
    lambda text, start, stop: text[start:stop],
)
_OF_TERMS = "min_words", "ngram"
_RULES = {
    "words": ("words", "word start", "Case and punctuation are ignored"),
    "tokens": ("tokens", "token", "The tokens have to be the same"),
}
