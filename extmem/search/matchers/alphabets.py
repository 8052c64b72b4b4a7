"""What an approximate pattern's places are: bytes, bytes in either case, characters or bases."""

from bisect import bisect_right
from collections.abc import Callable
from functools import cache
from math import prod
from typing import NamedTuple

from extmem.errors import UsageError
from extmem.search.case_folder import Folder, spellings
from extmem.search.matchers.speller import Choices
from extmem.structures._near import translated
from extmem.structures._utf8 import character_starts, numbered_characters

# A bit for each of A, C, G and T, and the IUPAC codes by the bits of the bases that they allow.
_CODES = b"-ACMGRSVTWYHKDBN"
_BASES = {1: b"Aa", 2: b"Cc", 4: b"Gg", 8: b"TtUu"}
_NO_BASE = 16
_AS_BITS = bytes(
    next((bit for bit, letters in _BASES.items() if byte in letters), _NO_BASE)
    for byte in range(256)
)
# A line feed keeps its own number, since it can be a barrier. 0 is for what a pattern lacks.
_LINE_FEED = ord("\n")
_NUMBERS = [number for number in range(1, 256) if number != _LINE_FEED]


class Strand(NamedTuple):
    """One reading of a pattern: for the kernel, and for the index."""

    wanted: bytes
    cared: bytes
    choices: Choices  # a place here is a character, which may have several bytes


class Alphabet:
    """Each byte stands for itself."""

    stretch = 1
    """The most bytes of the text that one byte of `prepared` stands for."""

    def __init__(self, pattern: bytes) -> None:
        self.strands = [Strand(pattern, b"\xff" * len(pattern), [[bytes([b])] for b in pattern])]
        self.telling = len(pattern)
        """How many places of the pattern rule anything out."""

    def prepared(self, text: bytes) -> tuple[bytes, Callable[[int], int] | None]:
        """The text as the kernel takes it. If offsets have moved, also the way back for one."""
        return text, None

    def expected(self, choices: Choices, length: int) -> float:
        """About how often a piece occurs in so much text, if that can be told without a count."""
        return 0


class EitherCase(Alphabet):
    stretch = 3

    def __init__(self, pattern: bytes) -> None:
        characters = pattern.decode(errors="surrogateescape")
        self._folder = Folder(characters)
        super().__init__(self._folder.fold(pattern).text)
        choices = [[s.encode(errors="surrogateescape") for s in spellings(c)] for c in characters]
        # A stray byte may be a part of a character that folding changes, which no index can tell.
        has_strays = any("\udc80" <= c <= "\udcff" for c in characters)
        self.strands = [self.strands[0]._replace(choices=[] if has_strays else choices)]

    def prepared(self, text: bytes) -> tuple[bytes, Callable[[int], int] | None]:
        folded, ends, shifts = self._folder.fold(text)
        return folded, (lambda at: at + shifts[bisect_right(ends, at)]) if ends else None


class Characters(Alphabet):
    """The kernel sees a byte for each character. All those that the pattern lacks are alike to it.

    A byte that is no part of any character of UTF-8 is a character of its own.
    """

    stretch = 4

    def __init__(self, pattern: bytes, ignore_case: bool) -> None:
        text = pattern.decode(errors="surrogateescape")
        places = [spellings(character) if ignore_case else [character] for character in text]
        distinct = {place[0]: place for place in places if place != ["\n"]}.values()
        if len(distinct) > len(_NUMBERS):
            raise UsageError(
                f"the pattern has {len(distinct):,} different characters, and with characters it "
                f"can have {len(_NUMBERS)}; give a part of it, or count bytes"
            )
        numbers = {ord(c): n for n, place in zip(_NUMBERS, distinct, strict=False) for c in place}
        numbers[_LINE_FEED] = _LINE_FEED
        table = bytearray(max(numbers) + 1)
        for code, number in numbers.items():
            table[code] = number
        self._table = bytes(table)
        super().__init__(bytes(numbers[ord(character)] for character in text))
        choices = [[each.encode(errors="surrogateescape") for each in place] for place in places]
        self.strands = [self.strands[0]._replace(choices=choices)]

    def prepared(self, text: bytes) -> tuple[bytes, Callable[[int], int] | None]:
        numbered = numbered_characters(text, self._table)
        starts = cache(lambda: memoryview(character_starts(text)).cast("q"))  # few texts need them
        return numbered, None if len(numbered) == len(text) else lambda at: starts()[at]


class Dna(Alphabet):
    """The second strand is the reverse complement. In the text, only A, C, G, T and U are bases."""

    def __init__(self, pattern: bytes) -> None:
        sets = [_CODES.find(code) for code in pattern.upper().replace(b"U", b"T")]
        for place, bases in enumerate(sets):
            if bases < 1:
                raise UsageError(
                    f"the pattern has {chr(pattern[place])!a} at place {place + 1}, which is "
                    "no base and no IUPAC code; correct it, or leave out dna"
                )
        complement = [int(f"{bases:04b}"[::-1], 2) for bases in reversed(sets)]
        self.strands = [_strand_of(sets), _strand_of(complement)]
        self.telling = sum(bases != 15 for bases in sets)

    def prepared(self, text: bytes) -> tuple[bytes, None]:
        return translated(text, _AS_BITS), None

    def expected(self, choices: Choices, length: int) -> float:
        return length * prod(len({_AS_BITS[s[0]] for s in place}) / 4 for place in choices)


def _strand_of(sets: list[int]) -> Strand:
    choices = [
        [bytes([letter]) for bit, letters in _BASES.items() if bases & bit for letter in letters]
        for bases in sets
    ]
    return Strand(bytes(len(sets)), bytes(255 - bases for bases in sets), choices)
