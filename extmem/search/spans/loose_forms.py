"""What each character and HTML entity stands for in the loose form of a text.

A form is UTF-8, in which a space ends a word. Characters are decomposed and never composed, so
that the form of one does not depend on its neighbours.
"""

import re
from html.entities import html5
from unicodedata import category, combining, normalize

# Thai, Lao, Tibetan, Myanmar, Khmer; Chinese and Japanese, with their punctuation.
SPACELESS = (
    "\u0e00-\u109f\u1780-\u17ff\u2e80-\u2fff\u3001-\u312f\u3190-\u9fff\uf900-\ufaff"
    "\uff01-\uff9f\U00020000-\U0003ffff"
)
_IS_A_WORD = re.compile(f"[{SPACELESS}]").match
_CHOOSES_A_GLYPH = re.compile("[\u034f\u180b-\u180f\ufe00-\ufe0f\U000e0100-\U000e01ef]").match
_ZERO_WIDTH_SPACE = "\u200b"


def form_of(text: str) -> bytes:
    # Going by the capital makes the dotless i and the dotted one alike, as `upper` does.
    folded = normalize("NFKD", normalize("NFKD", text).casefold().upper().casefold())
    return "".join(map(_kept, folded)).encode()


def forms_from(first: int, count: int) -> list[bytes]:
    return [form_of(chr(point)) for point in range(first, first + count)]


def entities() -> list[tuple[bytes, bytes]]:
    """Each one's name in small letters, ascending, with its form. A copy may be in any case."""
    names = sorted(name for name in html5 if name.endswith(";"))  # the small spelling comes last
    return sorted({name[:-1].lower().encode(): form_of(html5[name]) for name in names}.items())


def _kept(character: str) -> str:
    kind = category(character)
    is_unseen = _CHOOSES_A_GLYPH(character) or (kind == "Cf" and character != _ZERO_WIDTH_SPACE)
    if is_unseen or combining(character):  # accents may come in any order, so none counts
        return ""
    if kind[0] not in "LMN":
        return " "
    return f" {character} " if _IS_A_WORD(character) else character
