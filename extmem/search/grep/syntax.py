"""Read an expression in RE2's syntax: what a match must contain, and its Unicode form.

The expression has already compiled. Whatever is not understood here is taken to match anything.
"""

import re
import sys
from functools import cache
from typing import NamedTuple, TypeAlias

from extmem._util.re2_tokens import tokenizer

# Each starts and ends with a named class, as what it stands for does. So a dash beside it in
# brackets stays a dash, and does not become a range.
WORD = r"\pL\x{200c}\x{200d}\pM\p{Nd}\p{Nl}\p{Pc}"
_CLASSES = {"w": WORD, "d": r"\p{Nd}", "s": r"\p{Zs}\t-\r\x{85}\pZ"}
_LINE_ANCHORS = {"^": "(?m:^)", r"\A": "(?m:^)", "$": "(?m:$)", r"\z": "(?m:$)"}
EMPTY = ("^", "$", r"\b", r"\B", r"\A", r"\z")
_WORD_EDGE = (r"\b", r"\B")
# After a set's opening bracket: an operator between members, or a set in it and then its own end.
_SET_OPERATION = r"\^?+(?:.[^\]]*?(?:&&|~~|--)[^\]]|\]?[^\[\]]*\[[^\]]+\](?:[^\[\]]|\[[^\]]+\])*\])"
_CONTROLS = {"a": "\a", "f": "\f", "t": "\t", "n": "\n", "r": "\r", "v": "\v"}
_MOST_STRINGS = 16
# A longer run of plain characters is needed as several, which keeps the work linear.
_LONGEST_STRING = 256


class Need(NamedTuple):
    """All of its parts, or any. To need all of nothing is to need nothing."""

    every: bool
    parts: "list[Need | str]"


# What a piece of an expression matches: exactly these strings; or else something that has a need.
_Piece: TypeAlias = frozenset[str] | Need
ANYTHING = Need(True, [])


def need_of(expression: str) -> Need:
    tokens = [(token.lastgroup or "", token[0]) for token in tokenizer().finditer(expression)]
    return _as_need(_alternatives(tokens[::-1]))


def sets_ignore_case(expression: str) -> bool:
    return re.search(r"\(\?[a-zA-Z]*i", expression) is not None


def has_line_end(expression: str) -> bool:
    return any(token[0] in (r"\n", "\n") for token in tokenizer().finditer(expression))


def for_lines(expression: str, unicode: bool) -> str:
    """RE2's \\w, \\d and \\s know only ASCII, and its anchors need not know lines."""

    def in_set(escape: re.Match[str]) -> str:
        if escape[1] in "DSW":
            return r"\P{Nd}" if escape[1] == "D" else _all_but(escape[1].lower())
        return _CLASSES.get(escape[1], escape[0])

    def rewritten(token: re.Match[str]) -> str:
        text = token[0]
        if token.lastgroup == "quoted":
            return text if text.endswith(r"\E") else text + r"\E"
        if unicode and token.lastgroup == "set":
            return re.sub(r"\\(.)", in_set, text)
        if unicode and token.lastgroup == "escape" and text[1:].lower() in _CLASSES:
            return f"[{'^' * text.isupper()}{_CLASSES[text[1:].lower()]}]"
        return _LINE_ANCHORS.get(text, text)

    return tokenizer().sub(rewritten, expression)


def has_word_edges(expression: str) -> bool:
    return any(token[0] in _WORD_EDGE for token in tokenizer().finditer(expression))


def without_word_edges(expression: str) -> str:
    """It matches every line that the expression does."""
    return tokenizer().sub(lambda token: "(?:)" if token[0] in _WORD_EDGE else token[0], expression)


def with_each_character(expression: str, before: str, after: str) -> str:
    """Put whatever matches one character between two expressions."""

    def rewritten(token: re.Match[str]) -> str:
        kind, text = token.lastgroup, token[0]
        if kind in ("flags", "open", "repeat") or text in (*EMPTY, "|", ")"):
            return text
        quoted = [rf"\x{{{ord(character):x}}}" for character in text[2:].removesuffix(r"\E")]
        return "".join(
            f"(?:{before}{one}{after})" for one in (quoted if kind == "quoted" else [text])
        )

    return tokenizer().sub(rewritten, expression)


def set_with_operations(expression: str) -> str | None:
    """A set that ripgrep reads as a union, an intersection or a difference. RE2 has none."""
    for token in tokenizer().finditer(expression) if "[" in expression else ():
        if token.lastgroup == "set":
            rest = re.sub(r"\\.|\[:\^?[a-z]+:\]", "a", expression[token.start() + 1 :])
            if re.match(_SET_OPERATION, rest):
                return token[0]
    return None


@cache
def _all_but(letter: str) -> str:
    """The members of `\\W` or `\\S` as ranges. A set cannot hold the complement of a union."""
    import re2

    every = "".join(map(chr, range(sys.maxunicode + 1))).encode(errors="ignore")
    runs = (run.decode() for run in re2.findall(f"[^{_CLASSES[letter]}]+".encode(), every))
    named = r"\p{Nd}" if letter == "s" else r"\p{Zs}"
    return named + "".join(rf"\x{{{ord(run[0]):x}}}-\x{{{ord(run[-1]):x}}}" for run in runs) + named


def _alternatives(tokens: list[tuple[str, str]]) -> _Piece:
    """It takes tokens from the end of the list, up to a closing parenthesis."""
    branches = [_sequence(tokens)]
    while tokens and tokens.pop() == ("plain", "|"):
        branches.append(_sequence(tokens))
    exact = [branch for branch in branches if isinstance(branch, frozenset)]
    if len(exact) == len(branches):
        return frozenset().union(*exact)
    return Need(False, list(map(_as_need, branches)))


def _sequence(tokens: list[tuple[str, str]]) -> _Piece:
    pieces: list[_Piece] = []
    while tokens and tokens[-1] not in (("plain", "|"), ("plain", ")")):
        kind, text = tokens.pop()
        if kind == "open":
            pieces.append(_alternatives(tokens))
        elif kind == "quoted":
            pieces += [frozenset(character) for character in text[2:].removesuffix(r"\E")]
        elif kind == "repeat" and pieces:
            pieces.append(_repeated(pieces.pop(), text))
        elif kind != "flags":
            pieces.append(_atom(kind, text))
    needs: list[Need | str] = []
    run = frozenset([""])
    for piece in pieces:
        short = len(max(run, key=len)) < _LONGEST_STRING
        if isinstance(piece, frozenset) and len(run) * len(piece) <= _MOST_STRINGS and short:
            run = frozenset(start + end for start in run for end in piece)
        elif isinstance(piece, frozenset):
            needs.append(_as_need(run))
            run = piece
        else:
            needs += [_as_need(run), piece]
            run = frozenset([""])
    return Need(True, [*needs, _as_need(run)]) if needs else run


def _repeated(piece: _Piece, repeat: str) -> _Piece:
    if repeat[0] == "?" and isinstance(piece, frozenset):
        return piece | {""}
    return ANYTHING if repeat[0] in "*?" or repeat.startswith("{0") else _as_need(piece)


def _atom(kind: str, text: str) -> _Piece:
    if text in EMPTY:
        return frozenset([""])
    if kind == "plain" and text != ".":
        return frozenset(text)
    if kind == "set" and re.fullmatch(r"\[[^\\\[\]^-]{1,8}\]", text):
        return frozenset(text[1:-1])
    if kind == "escape" and text[1] == "x":
        return frozenset(chr(int(text[2:].strip("{}"), 16)))
    if kind == "escape" and (text[1] in _CONTROLS or not text[1].isalnum()):
        return frozenset(_CONTROLS.get(text[1], text[1]))
    return ANYTHING


def _as_need(piece: _Piece) -> Need:
    if isinstance(piece, Need):
        return piece
    return ANYTHING if "" in piece else Need(False, list(sorted(piece)))  # noqa: C413
