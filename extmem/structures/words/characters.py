"""What a word is made of, and when two words are the same."""

import re
from functools import lru_cache
from unicodedata import combining, normalize

from extmem.structures.words.unicode import is_letter_or_digit, is_mark

SEPARATOR, LETTER, MARK, IDEOGRAPH = range(1, 5)
_PIECE, _LONG_RUN = 128, 64
_HAN_AND_KANA = (
    (0x3005, 0x3007),
    (0x3021, 0x30FF),
    (0x31F0, 0x31FF),
    (0x3400, 0x9FFF),
    (0xF900, 0xFAFF),
    (0xFF66, 0xFF9F),
    (0x1AFF0, 0x1B16F),
    (0x20000, 0x3FFFF),
)


def class_of(code_point: int) -> int:
    """A mark goes on with a word but starts none, so that `≠` is no word in NFD either."""
    if not is_letter_or_digit(code_point):
        return MARK if is_mark(code_point) else SEPARATOR
    return IDEOGRAPH if any(low <= code_point <= high for low, high in _HAN_AND_KANA) else LETTER


def folded(word: bytes) -> bytes:
    """A word's term: Unicode's canonical caseless form, composed."""
    if word.isascii():
        return word.lower()
    return _folded(word) if len(word) > 64 else _folded_often(word)


def _folded(word: bytes) -> bytes:
    return normalize("NFC", _decomposed(word.decode()).casefold()).encode()


def _decomposed(text: str) -> str:
    """NFD. `normalize` orders a run of marks in quadratic time, so long runs are sorted first."""
    if len(text) <= _PIECE:
        return normalize("NFD", text)
    text = "".join(normalize("NFD", text[at : at + _PIECE]) for at in range(0, len(text), _PIECE))
    if marks := "".join(filter(combining, set(text))):
        text = re.sub(f"[{marks}]{{{_LONG_RUN},}}", _in_canonical_order, text)
    return normalize("NFD", text)


def _in_canonical_order(run: re.Match[str]) -> str:
    classes = {ord(mark): combining(mark) for mark in set(run[0])}
    return "".join(
        run[0].translate({mark: None for mark, own in classes.items() if own != wanted})
        for wanted in sorted(set(classes.values()))
    )


_folded_often = lru_cache(maxsize=4096)(_folded)
