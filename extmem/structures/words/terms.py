"""A term is a word with its case folded."""

from extmem.structures.words._tokens import word_bounds
from extmem.structures.words.characters import folded


def terms_of(text: bytes) -> list[bytes]:
    bounds = word_bounds(text)
    return [folded(text[bounds[at] : bounds[at + 1]]) for at in range(0, len(bounds), 2)]
