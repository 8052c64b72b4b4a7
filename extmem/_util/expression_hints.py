"""What a front end reads in an expression: its case, and what its writer may have meant."""

import re
from collections.abc import Sequence

from extmem._util.re2_tokens import is_plain, tokenizer

# What grep's own syntaxes read in another way, and what to write for RE2 in its place.
_WORD_EDGES = {r"\<": r"-w or \b", r"\>": r"-w or \b", r"\`": "^", r"\'": "$"}
_BASIC_OPERATORS = {rf"\{operator}": operator for operator in "|+?({"}


def has_only_lower_case(expressions: Sequence[str], fixed: bool) -> bool:
    """Whether there is a literal character, and none is a capital. `\\W` is no literal."""
    literal = ""
    for expression in expressions:
        for token in () if fixed else tokenizer().finditer(expression):
            if token.lastgroup == "set":
                literal += re.sub(r"\[:\^?[a-z]+:\]|\\[pPx](\{[^}]*\}|.)|\\.", "", token[0][1:-1])
            elif token.lastgroup == "quoted":
                literal += token[0][2:].removesuffix(r"\E")
            elif token.lastgroup == "plain" and is_plain(token[0]):
                literal += token[0]
        literal += expression * fixed
    return bool(literal) and not any(map(str.isupper, literal))


def misreadings(expression: str, has_matched: bool) -> list[str]:
    """Notes on what someone who is used to grep may have meant otherwise.

    An escaped operator is often meant as it is, so it gets a note only if nothing has matched.
    """
    meant = _WORD_EDGES if has_matched else _WORD_EDGES | _BASIC_OPERATORS
    notes: dict[str, str] = {}
    for token in (token[0] for token in tokenizer().finditer(expression)):
        if token in meant:
            note = f"RE2 reads {token} as a plain {token[1]}; for what grep means by it, use "
            notes.setdefault(meant[token], note + meant[token])
        elif re.fullmatch(r"\[:[a-z]+:\]", token):
            notes[token] = f"{token} is a set of those characters; for the class, write [{token}]"
    return list(notes.values())
