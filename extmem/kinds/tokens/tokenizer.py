"""Give a document of any length the tokens that it has as a whole, in bounded memory.

A long one is tokenized in pieces, which meet at *breaks*. A break is a place at which a token ends,
however much text there is on either side. That is tried out, since each tokenizer has other rules.
A piece is given the text before it too, so that it does not look like the start of a document.
"""

import json
import re
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, chain, islice, pairwise
from typing import NamedTuple

from extmem.kinds.tokens._alignment import Aligner
from extmem.kinds.tokens.kept_file import KeptFile
from extmem.kinds.tokens.library import Encoder
from extmem.kinds.tokens.spellings import spellings_of, unknown_id

# A break is tried with so many bytes on each side. Where the text repeats itself, tokens are
# counted off from the start of the run, and such uneven lengths then disagree. The last is over
# the length of a word that WordPiece gives up on.
_REACHES = (128, 129, 131, 136, 149, 420)
LEAD, MARGIN = _REACHES[0], _REACHES[-1]
BREAK_SOUGHT = 4096  # bytes
_PIECE = 64 << 10
# The places to try: first the ends of words, and then the starts of any characters.
_PLACES = (re.compile(rb"(?<=\S)\s"), 8), (re.compile(rb"[^\x80-\xbf]"), 32)
_WORD = re.compile(rb"\s*\S+|\s+")


class Pieces(NamedTuple):
    """Some stretches of one text, and their tokens."""

    bounds: "array[int]"  # each one's start and stop, in turn
    counts: "array[int]"
    ids: "array[int]"


class Tokenizer:
    """Nothing is loaded before it is needed."""

    def __init__(self, kept: KeptFile) -> None:
        self.kept = kept
        # Between equal scores, a unigram model goes by rounding errors from the start of a word on.
        self._places = _PLACES[:1] if kept.model == "Unigram" else _PLACES

    def split(
        self, text: bytes, ends: Sequence[int] = (), lead: int = 0, on_all_cores: bool = True
    ) -> Pieces:
        """Documents end at `ends`, where a separator lies. A `lead` is text before a break."""
        starts, stops = [lead, *(end + 1 for end in ends)], [*ends, len(text)]
        long = ((a, b) for a, b in zip(starts, stops, strict=True) if b - a > 2 * _PIECE)
        sought = (at for a, b in long for at in range(a + _PIECE, b - _PIECE // 2, _PIECE))
        breaks = [*filter(None, (self.break_in(text, at, at + BREAK_SOUGHT) for at in sought))]
        bounds = zip(sorted(starts + breaks), sorted(stops + breaks), strict=True)
        spans = [(start, stop) for start, stop in bounds if start < stop]
        texts = [text[start:stop] for start, stop in spans]
        leads = {
            bisect_left(spans, (at,)): text[at - LEAD : at] for at in [lead] * bool(lead) + breaks
        }
        for number, before in leads.items():
            texts[number] = before + texts[number]
        each = self._encoder.ids(texts, on_all_cores)
        for number, ids in zip(leads, self._encoder.ids([*leads.values()]), strict=True):
            del each[number][: len(ids)]
        columns = chain.from_iterable(spans), map(len, each), chain.from_iterable(each)
        return Pieces(*(array("I", column) for column in columns))

    def ids(self, text: bytes) -> Sequence[int]:
        if 0 < len(text) <= _PIECE:
            return self._encoder.ids([text])[0]
        return self.split(text).ids

    def extents(self, text: bytes, pieces: Pieces) -> "array[int]":
        """Each token's start and stop, in turn. Text that the tokenizer drops lies between them."""
        extents, guessed = self._aligner.extents(text, *pieces)
        firsts = [0, *accumulate(pieces.counts)] if guessed else []
        for number in guessed:
            first, last = firsts[number : number + 2]
            start, stop = pieces.bounds[2 * number : 2 * number + 2]
            words = self._words(text, start, stop, pieces.ids[first:last])
            if words is not None:
                extents[2 * first : 2 * last] = self._aligner.extents(text, *words)[0]
        return extents

    def break_in(self, text: bytes, start: int, stop: int) -> int | None:
        """The document must go on for `MARGIN` bytes on both sides."""
        tried = (islice(places.finditer(text, start, stop), most) for places, most in self._places)
        found = (place.start() for place in chain.from_iterable(tried))
        return next((at for at in found if self._is_break(text, at)), None)

    @property
    def spellings(self) -> list[bytes]:
        return self._vocabulary[0]

    def _words(self, text: bytes, start: int, stop: int, ids: "array[int]") -> Pieces | None:
        """A piece as its words, if those have its tokens. No wrong guess then outlasts a word."""
        words = _WORD.findall(text, start, stop)
        distinct = [*dict.fromkeys(words[1:])]
        lead, *each = self._encoder.ids([b"a", *(b"a" + word for word in distinct)])
        known = {word: own[len(lead) :] for word, own in zip(distinct, each, strict=True)}
        later = [*map(known.__getitem__, words[1:])]
        first = len(ids) - len(theirs := array("I", chain.from_iterable(later)))
        if first < 0 or ids[first:] != theirs:
            return None
        bounds = chain.from_iterable(pairwise(accumulate(map(len, words), initial=start)))
        return Pieces(array("I", bounds), array("I", [first, *map(len, later)]), ids)

    def _is_break(self, text: bytes, at: int) -> bool:
        """Text that has no token, or that one token absorbs, may go on further than is tried."""
        is_at_a_space = text[at : at + 1].isspace() and not text[at - 1 : at].isspace()
        last, first = (
            part.decode(errors="replace") for part in (text[at - 4 : at], text[at : at + 4])
        )
        if last[-1].isspace() and first[0].isspace():  # an added token may strip them all
            return False
        for reach in _REACHES:
            before, both = self._encoder.ids([text[at - reach : at], text[at - reach : at + reach]])
            if both[: len(before)] != before or not 0 < len(before) < len(both):
                return False
            if not is_at_a_space and before[-1] == self._vocabulary[1]:  # it is the unknown one
                return False
        return True

    @cached_property
    def _encoder(self) -> Encoder:
        return Encoder(json.dumps(self.kept.description()))

    @cached_property
    def _vocabulary(self) -> tuple[list[bytes], int | None]:
        description = self.kept.description()
        return spellings_of(description, self.kept.ids), unknown_id(description)

    @cached_property
    def _aligner(self) -> Aligner:
        spellings = self.spellings.copy()
        if (unknown := self._vocabulary[1]) is not None:
            spellings[unknown] = Aligner.UNKNOWN
        return Aligner(b"".join(spellings), array("I", accumulate(map(len, spellings), initial=0)))
