"""Answer a query on one segment: a blind search of the suffixes, and one look at the text."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from extmem.kinds.searcher import Pace, Pool, Sink
from extmem.kinds.words.pages._vocabulary import LONGEST_CODE, LONGEST_KEY
from extmem.kinds.words.pages.text import Text
from extmem.kinds.words.phrase import Phrase
from extmem.structures.parts import StoredParts
from extmem.structures.tables.line_samples import LineSamples
from extmem.structures.tables.patricia import Patricia, Route
from extmem_storage.scheduler import Search, in_parts, together

if TYPE_CHECKING:
    from random import Random

_WORD = 1  # the column after the shared bits
_COUNTING = Pace(1 << 15, 16, 16)
# Of a phrase too long for one key, so many parts are counted to find a rare one.
_MOST_WINDOWS = 8


class Key(NamedTuple):
    bits: int
    length: int

    def then(self, bits: int, length: int) -> "Key":
        return Key(self.bits << length | bits, self.length + length)

    def starts_with(self, other: "Key") -> bool:
        return self.length >= other.length and self.bits >> self.length - other.length == other.bits


class Found(NamedTuple):
    """Rows of the suffixes. Those of a phrase too long for a key are only candidates."""

    rows: range
    skipped: int = 0  # the phrase's words before those that the rows start with
    wanted: list[range] | None = None  # the terms that a candidate must have


class WordsSearcher:
    """Searches one `words` segment for a `Phrase`."""

    frames = None

    def __init__(self, parts: StoredParts) -> None:
        self.text, self.suffixes = Text(parts), Patricia(parts, "suffixes")
        self.vocabulary, self.lines = self.text.vocabulary, LineSamples(parts, self.read)

    def read(self, start: int, stop: int) -> Search[bytes]:
        return self.text.read(start, stop)

    def count(self, phrase: Phrase) -> Search[dict[str, int]]:
        found = yield from self.find(phrase)
        if found.wanted is None:
            return {"phrase": len(found.rows)}
        total = 0

        def add(words: list[int]) -> Search[None]:
            nonlocal total
            total += len(words)
            yield from ()

        yield from self.visit(found, add, _COUNTING)
        return {"phrase": total}

    def locate(self, phrase: Phrase, sink: Sink, pace: Pace) -> Search[None]:
        """`sink` gets each match as its position << `LENGTH_BITS` | its length."""

        def report(words: list[int]) -> Search[None]:
            yield from sink((yield from self.text.extents(words, len(phrase.terms))))

        yield from self.visit((yield from self.find(phrase)), report, pace)

    def pools(self, phrase: Phrase) -> Search[list[Pool] | None]:
        def draw(count: int, rng: "Random") -> Search[bytes]:
            rows = sorted(set(rng.choices(found.rows, k=count)))
            words = yield from self.suffixes.take(rows, _WORD, "suffixes")
            return (yield from self.text.extents(sorted(words), len(phrase.terms)))

        found = yield from self.find(phrase)
        return [Pool(len(found.rows), draw)] if found.wanted is None else None

    def find(self, phrase: Phrase) -> Search[Found]:
        if not phrase.terms:
            return Found(range(self.suffixes.count))
        terms = None if phrase.prefix else self.vocabulary.numbers(phrase.terms)
        if terms is None or (key := self.vocabulary.key(terms))[2] > LONGEST_KEY:
            return (yield from self._find_any(self.terms_for(phrase)))
        suffixes, route = self.suffixes, self.suffixes.route(*key)
        (rows,) = yield from suffixes.find([route], "suffixes")
        if route.certain:
            return Found(rows)
        word = yield from suffixes.cell(rows.start, _WORD, "suffixes")
        return Found(rows if terms == (yield from self.text.look(word, len(terms))) else range(0))

    def _find_any(self, wanted: list[range]) -> Search[Found]:
        """The same for a phrase that needs several keys: it is long, or ends in a prefix."""
        if not all(wanted):
            return Found(range(0))
        windows = list(self._windows(wanted))
        if len(windows) == 1:
            return Found((yield from self._rows(wanted)))
        windows = windows[:: -(-len(windows) // _MOST_WINDOWS)]
        ranges = yield from together(self._rows(wanted[window]) for window in windows)
        rows, window = min(zip(ranges, windows, strict=True), key=lambda pair: len(pair[0]))
        return Found(rows, window.start, wanted)

    def visit(
        self, found: Found, visitor: Callable[[list[int]], Search[None]], pace: Pace = _COUNTING
    ) -> Search[None]:
        """Give `visitor` the first word of each occurrence, in batches that ascend."""
        suffixes, (rows, skipped, wanted) = self.suffixes, found
        for numbers in in_parts(
            suffixes.pages_of(rows) if rows else (), pace.pages, pace.first_pages
        ):
            (held,) = yield from suffixes.select(numbers, rows, (_WORD,), "suffixes")
            for words in in_parts(sorted(held), pace.positions):
                if wanted is not None:
                    words = yield from self.text.confirm(
                        [w - skipped for w in words if w >= skipped], wanted
                    )
                if words:
                    yield from visitor(words)

    def terms_at_rows(self, rows: list[int], count: int, phase: str) -> Search[list[list[int]]]:
        """The first terms of the suffixes in these rows, which ascend."""
        words = yield from self.suffixes.take(rows, _WORD, "suffixes")
        return (yield from self.text.terms_at(words, count, phase))

    def terms_for(self, phrase: Phrase) -> list[range]:
        """For each of its words, the terms that will do."""
        first_from, last = self.vocabulary.first_from, len(phrase.terms) - 1
        return [
            range(
                first_from(term),
                first_from(term + (b"\xff" if phrase.prefix and at == last else b"\0")),
            )
            for at, term in enumerate(phrase.terms)
        ]

    def key_of(self, terms: list[int]) -> Key:
        bits = length = 0
        for code, size in map(self.vocabulary.code, terms):
            bits, length = bits << size | code, length + size
        return Key(bits, length)

    def route(self, key: Key) -> Route:
        size = key.length // 8 + 9
        return self.suffixes.route(
            (key.bits << 8 * size - key.length).to_bytes(size), 0, key.length
        )

    def _rows(self, wanted: list[range]) -> Search[range]:
        start = self.key_of([terms.start for terms in wanted[:-1]])
        keys = [start.then(*node) for node in self._nodes_over(wanted[-1])]
        routes = list(map(self.route, keys))
        ranges = yield from self.suffixes.find(routes, "suffixes")
        doubtful = sorted(
            {rows.start for rows, route in zip(ranges, routes, strict=True) if not route.certain}
        )
        seen = yield from self.terms_at_rows(doubtful, len(wanted), "verify")
        starts = dict(zip(doubtful, map(self.key_of, seen), strict=True))
        true = [
            rows
            for key, route, rows in zip(keys, routes, ranges, strict=True)
            if route.certain or starts[rows.start].starts_with(key)
        ]
        return range(true[0].start, true[-1].stop) if true else range(0)

    def _nodes_over(self, terms: range) -> Iterator[Key]:
        """The fewest nodes of the code's tree whose leaves are these terms, in order."""
        first, last = (Key(*self.vocabulary.code(term)) for term in (terms[0], terms[-1]))
        at = first.bits << LONGEST_CODE - first.length
        stop = last.bits + 1 << LONGEST_CODE - last.length
        while at < stop:
            free = min((at & -at or stop).bit_length(), (stop - at).bit_length(), LONGEST_CODE) - 1
            yield Key(at >> free, LONGEST_CODE - free)
            at += 1 << free

    def _windows(self, wanted: list[range]) -> Iterator[slice]:
        """Cut a phrase into parts that each fit a key."""
        start = length = 0
        for at, terms in enumerate(wanted):
            size = self.vocabulary.code(terms.start)[1] if len(terms) == 1 else LONGEST_CODE
            if (length := length + size) > LONGEST_KEY:
                yield slice(start, at)
                start, length = at, size
        yield slice(start, len(wanted))
