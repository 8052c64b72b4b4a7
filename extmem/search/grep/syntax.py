"""Read an expression in RE2's syntax: what a match must contain, and its Unicode form.

The expression has already compiled. Whatever is not understood here is taken to match anything.
"""

import re
import sys
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

# Inside brackets: a named class, or else a character and perhaps the other end of a range.
_CHARACTER = r"(?:\\(?:x\{[^}]*\}|x..|[0-7]{1,3}|.)|.)"
_MEMBER = (
    rf"\[:\^?[a-z]+:\]|\\[pP](?:\{{[^}}]*\}}|.)|\\[dDsSwW]|{_CHARACTER}(?:-(?!\]){_CHARACTER})?"
)
_TOKEN = r"""(?P<quoted>\\Q.*?(?:\\E|\Z))
    | (?P<set>\[\^?+(?>MEMBER)(?:(?!\])(?>MEMBER))*+\])
    | (?P<flags>\(\?[a-zA-Z-]*\))
    | (?P<open>\((?:\?[a-zA-Z-]*:|\?P?<[^>]*>)?)
    | (?P<repeat>(?:[*+?]|\{(?:0|[1-9]\d*)(?:,(?:0|[1-9]\d*)?)?\})\??)
    | (?P<escape>\\(?:[pPx]\{[^}]*\}|[pP].|x..|[0-7]{1,3}|.))
    | (?P<plain>.)""".replace("MEMBER", _MEMBER)
# Each starts and ends with a named class, as what it stands for does. So a dash beside it in
# brackets stays a dash, and does not become a range.
WORD = r"\pL\x{200c}\x{200d}\pM\p{Nd}\p{Nl}\p{Pc}"
_CLASSES = {"w": WORD, "d": r"\p{Nd}", "s": r"\p{Zs}\t-\r\x{85}\pZ"}
_LINE_ANCHORS = {"^": "(?m:^)", r"\A": "(?m:^)", "$": "(?m:$)", r"\z": "(?m:$)"}
_EMPTY = ("^", "$", r"\b", r"\B", r"\A", r"\z")
_WORD_EDGE = (r"\b", r"\B")
# After a set's opening bracket: an operator between members, or a set in it and then its own end.
_SET_OPERATION = re.compile(
    r"\^?+(?:.[^\]]*?(?:&&|~~|--)[^\]]|\]?[^\[\]]*\[[^\]]+\](?:[^\[\]]|\[[^\]]+\])*\])"
)
_CONTROLS = {"a": "\a", "f": "\f", "t": "\t", "n": "\n", "r": "\r", "v": "\v"}
_MOST_STRINGS = 16
# A longer run of plain characters is needed as several, which keeps the work linear.
_LONGEST_STRING = 256
_SPECIAL = re.compile(r"[\\.+*?()|\[\]{}^$]")
# What grep's own syntaxes read in another way, and what to write for RE2 in its place.
_WORD_EDGES = {r"\<": r"-w or \b", r"\>": r"-w or \b", r"\`": "^", r"\'": "$"}
_BASIC_OPERATORS = {rf"\{operator}": operator for operator in "|+?({"}


class Need(NamedTuple):
    """All of its parts, or any. To need all of nothing is to need nothing."""

    every: bool
    parts: "list[Need | str]"


# What a piece of an expression matches: exactly these strings; or else something that has a need.
_Piece: TypeAlias = frozenset[str] | Need
ANYTHING = Need(True, [])


@cache
def _tokens() -> re.Pattern[str]:
    """Compiling this takes as long as a search does, and a plain pattern does not need it."""
    return re.compile(_TOKEN, re.VERBOSE | re.DOTALL | re.ASCII)


def need_of(expression: str) -> Need:
    tokens = [(token.lastgroup or "", token[0]) for token in _tokens().finditer(expression)]
    return _as_need(_alternatives(tokens[::-1]))


def sets_ignore_case(expression: str) -> bool:
    return re.search(r"\(\?[a-zA-Z]*i", expression) is not None


def has_only_lower_case(expressions: Sequence[str], fixed: bool) -> bool:
    """Whether there is a literal character, and none is a capital. `\\W` is no literal."""
    literal = ""
    for expression in expressions:
        for token in () if fixed else _tokens().finditer(expression):
            if token.lastgroup == "set":
                literal += re.sub(r"\[:\^?[a-z]+:\]|\\[pPx](\{[^}]*\}|.)|\\.", "", token[0][1:-1])
            elif token.lastgroup == "quoted":
                literal += token[0][2:].removesuffix(r"\E")
            elif token.lastgroup == "plain" and is_plain(token[0]):
                literal += token[0]
        literal += expression * fixed
    return bool(literal) and not any(map(str.isupper, literal))


def is_plain(expression: str) -> bool:
    return _SPECIAL.search(expression) is None


def misreadings(expression: str, has_matched: bool) -> list[str]:
    """Notes on what someone who is used to grep may have meant otherwise.

    An escaped operator is often meant as it is, so it gets a note only if nothing has matched.
    """
    meant = _WORD_EDGES if has_matched else _WORD_EDGES | _BASIC_OPERATORS
    notes: dict[str, str] = {}
    for token in (token[0] for token in _tokens().finditer(expression)):
        if token in meant:
            note = f"RE2 reads {token} as a plain {token[1]}; for what grep means by it, use "
            notes.setdefault(meant[token], note + meant[token])
        elif re.fullmatch(r"\[:[a-z]+:\]", token):
            notes[token] = f"{token} is a set of those characters; for the class, write [{token}]"
    return list(notes.values())


def has_line_end(expression: str) -> bool:
    return any(token[0] in (r"\n", "\n") for token in _tokens().finditer(expression))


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

    return _tokens().sub(rewritten, expression)


def has_word_edges(expression: str) -> bool:
    return any(token[0] in _WORD_EDGE for token in _tokens().finditer(expression))


def without_word_edges(expression: str) -> str:
    """It matches every line that the expression does."""
    return _tokens().sub(lambda token: "(?:)" if token[0] in _WORD_EDGE else token[0], expression)


def with_each_character(expression: str, before: str, after: str) -> str:
    """Put whatever matches one character between two expressions."""

    def rewritten(token: re.Match[str]) -> str:
        kind, text = token.lastgroup, token[0]
        if kind in ("flags", "open", "repeat") or text in (*_EMPTY, "|", ")"):
            return text
        quoted = [rf"\x{{{ord(character):x}}}" for character in text[2:].removesuffix(r"\E")]
        return "".join(
            f"(?:{before}{one}{after})" for one in (quoted if kind == "quoted" else [text])
        )

    return _tokens().sub(rewritten, expression)


def set_with_operations(expression: str) -> str | None:
    """A set that ripgrep reads as a union, an intersection or a difference. RE2 has none."""
    for token in _tokens().finditer(expression) if "[" in expression else ():
        if token.lastgroup == "set":
            rest = re.sub(r"\\.|\[:\^?[a-z]+:\]", "a", expression[token.start() + 1 :])
            if _SET_OPERATION.match(rest):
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
    if text in _EMPTY:
        return frozenset([""])
    if kind == "plain" and text != ".":
        return frozenset(text)
    if kind == "set" and re.fullmatch(r"\[[^\\\[\]^-]{1,4}\]", text):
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
