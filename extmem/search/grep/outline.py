r"""An expression's *outline*: a rougher one, which matches all that it does and is quick to find.

An outline is a few *runs* of steps, of which a match has one. A step is entered by one byte of a
set, and then stays over any number of bytes of another. So `[0-9]{1,3}\.` is a digit that stays
over digits, and then a dot. A set of bytes is an integer with a bit for each.
"""

from collections.abc import Iterable, Sequence
from functools import cache, reduce
from itertools import chain
from math import log
from operator import or_
from typing import NamedTuple, TypeAlias

from extmem._util.re2_tokens import tokenizer
from extmem.search.case_folder import spellings
from extmem.search.grep._sieve import Sieve
from extmem.search.grep.syntax import EMPTY

_STEPS = 64  # the bits of the sieve's word
_MOST_RUNS, _LONGEST_RUN, _LONGEST_EXPRESSION = 16, 128, 4096
_ANY = (1 << 256) - 1
_BEYOND_ASCII, _LEADING = _ANY >> 0x80 << 0x80, _ANY >> 0xC0 << 0xC0
_CONTINUING = _BEYOND_ASCII ^ _LEADING


class _Step(NamedTuple):
    enters: int  # none only in a run's first step, which then belongs to the step before the run
    stays: int = 0


_Run: TypeAlias = tuple[_Step, ...]
_Outline: TypeAlias = list[_Run]


def every_line() -> Sieve:
    return Sieve([], [])


def sieve_for(texts: Sequence[str], encoding: str, fixed: bool, ignores_case: bool) -> Sieve:
    """For the lines that match any of some expressions, which have compiled."""
    if not 0 < sum(map(len, texts)) <= _LONGEST_EXPRESSION:
        return every_line()
    reader, runs = _Reader(encoding, ignores_case), list[_Run]()
    try:
        for text in texts:
            tokens = ((token.lastgroup or "", token[0]) for token in tokenizer().finditer(text))
            runs += [reader.plain(text)] if fixed else reader.alternatives([*tokens][::-1])
    except RecursionError:
        return every_line()
    runs = [run[1:] if run and not run[0].enters else run for run in _few(runs, _MOST_RUNS)]
    if not all(runs):
        return every_line()
    runs = [_most_telling(run, _STEPS // len(runs)) for run in runs]
    return Sieve(runs, _needed_ranges(runs))


class _Reader(NamedTuple):
    encoding: str
    ignores_case: bool  # in any part

    def alternatives(self, tokens: list[tuple[str, str]]) -> _Outline:
        """It takes tokens from the end of the list, up to a closing parenthesis."""
        runs = self._sequence(tokens)
        while tokens and tokens.pop() == ("plain", "|"):
            runs += self._sequence(tokens)
        return _few(runs, _MOST_RUNS)

    def plain(self, text: str) -> _Run:
        return reduce(_then, map(self._character, text), ())

    def _sequence(self, tokens: list[tuple[str, str]]) -> _Outline:
        pieces: list[_Outline] = []
        while tokens and tokens[-1] not in (("plain", "|"), ("plain", ")")):
            kind, text = tokens.pop()
            if kind == "open":
                pieces.append(self.alternatives(tokens))
            elif kind == "quoted":
                pieces += ([self._character(each)] for each in text[2:].removesuffix(r"\E"))
            elif kind == "repeat" and pieces:
                pieces.append(_repeated(pieces.pop(), text))
            elif kind != "flags":
                pieces.append([self._atom(kind, text)])
        return reduce(_followed, pieces, [()])

    def _atom(self, kind: str, text: str) -> _Run:
        if text in EMPTY:
            return ()
        if text in (".", r"\C"):
            return (_Step(_ANY, _CONTINUING),)
        if kind == "plain" or (kind == "escape" and not text[1].isalnum()):
            return self._character(text[-1])
        members, has_others = _ascii_in(text, self.encoding, self.ignores_case)
        if not has_others:
            return (_Step(members),)
        leading = _LEADING if self.encoding == "utf-8" else _BEYOND_ASCII
        return (_Step(members | leading, _CONTINUING),)

    def _character(self, character: str) -> _Run:
        if self.ignores_case and self.encoding != "utf-8":
            spelled = [bytes([ord(character) ^ bit]) for bit in (0, 0x20)]
        else:
            each = spellings(character) if self.ignores_case else [character]
            spelled = [spelling.encode(self.encoding, "surrogatepass") for spelling in each]
        return _merged([tuple(_Step(1 << byte) for byte in own) for own in spelled])


@cache
def _ascii_in(token: str, encoding: str, ignores_case: bool) -> tuple[int, bool]:
    """At least those that a set or an escape matches, and whether it may match anything else."""
    import re2

    options = re2.Options()
    if encoding != "utf-8":
        options.encoding = re2.Options.Encoding.LATIN1
    spelled = (f"{token}|(?i:{token})" if ignores_case else token).encode(encoding)
    members = {found[0] for found in re2.findall(spelled, bytes(range(128)), options)}
    members |= {ord("\v")} if r"\s" in token or r"\S" in token else set()  # RE2's lacks it
    is_listed = token.isascii() and "^" not in token and not _has_class(token)
    has_others = not is_listed or (ignores_case and not members.isdisjoint(b"ks"))
    return sum(1 << byte for byte in members) or 1, has_others


def _has_class(token: str) -> bool:
    """Or a character that is given by its number."""
    return any(
        before == "\\" and after.isalnum() and after not in "afnrtv"
        for before, after in zip(token, token[1:], strict=False)  # noqa: RUF007
    )


def _bytes_in(steps: Iterable[_Step]) -> int:
    return reduce(or_, chain.from_iterable(steps), 0)


def _any_number_of(steps: Iterable[_Step]) -> _Run:
    return (_Step(0, _bytes_in(steps)),)


def _then(first: _Run, second: _Run) -> _Run:
    if first and len(first) + len(second) > _LONGEST_RUN:
        second = _any_number_of(second)
    if not first or not second or second[0].enters:
        return first + second
    return (*first[:-1], _Step(first[-1].enters, first[-1].stays | second[0].stays), *second[1:])


def _followed(first: _Outline, second: _Outline) -> _Outline:
    first = _few(first, _MOST_RUNS // len(second))
    return [_then(one, other) for one in first for other in second]


def _repeated(piece: _Outline, repeat: str) -> _Outline:
    least, comma, _ = repeat.strip("{}?").partition(",")
    times = int(least) if least.isdigit() else int(least == "+")
    copies = [piece] * min(times, _STEPS)
    if comma or not least.isdigit() or times > _STEPS:
        copies.append([_any_number_of(chain.from_iterable(piece))])
    return reduce(_followed, copies, [()])


def _few(runs: _Outline, most: int) -> _Outline:
    return runs if len(runs := [*dict.fromkeys(runs)]) <= most else [_merged(runs)]


def _merged(runs: _Outline) -> _Run:
    """One that is as long as the shortest."""
    before = [run[0] for run in runs if run and not run[0].enters]
    runs = [run[1:] if run and not run[0].enters else run for run in runs]
    shared = tuple(
        _Step(*(reduce(or_, sets) for sets in zip(*steps, strict=True)))
        for steps in zip(*runs, strict=False)
    )
    rest = _any_number_of(step for run in runs for step in run[len(shared) :])
    return _then(_any_number_of(before) + shared if before else shared, rest)


def _most_telling(run: _Run, length: int) -> _Run:
    likelihoods = [log(step.enters.bit_count()) for step in run]
    starts = range(max(len(run) - length, 0) + 1)
    start = min(starts, key=lambda at: sum(likelihoods[at : at + length]))
    return run[start : start + length]


def _needed_ranges(runs: _Outline) -> list[tuple[int, int]]:
    bounds = [
        {
            ((step.enters & -step.enters).bit_length() - 1, step.enters.bit_length() - 1)
            for step in run
        }
        for run in runs
    ]
    return [
        (low, high)
        for low, high in sorted(set().union(*bounds))
        if all(any(low <= a and b <= high for a, b in own) for own in bounds)
    ]
