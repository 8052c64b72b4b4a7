"""The naive tokenizer and scan that the `words` kind is compared with."""

import re
import unicodedata
from functools import cache

import numpy as np


def encoded(text):
    return text.encode(errors="surrogateescape")


@cache
def letter_for(character):
    major, name = unicodedata.category(character)[0], unicodedata.name(character, "")
    if major in "LN":
        return "h" if re.match("CJK|HIRAGANA|KATAKANA|HALFWIDTH KATAKANA", name) else "w"
    return "m" if major == "M" else " "


@cache
def naive_words(data):
    """Each word's term, start and stop."""
    text = data.decode(errors="surrogateescape")
    offsets = np.cumsum([0, *(len(encoded(character)) for character in text)]).tolist()
    found = []
    for match in re.finditer("hm*|w[wm]*", "".join(map(letter_for, text))):
        word = unicodedata.normalize("NFD", text[match.start() : match.end()]).casefold()
        found.append(
            (unicodedata.normalize("NFC", word), offsets[match.start()], offsets[match.end()])
        )
    return found


def naive_hits(texts, terms, prefix=False):
    hits, size = [], len(terms)
    for document, text in texts.items():
        words = naive_words(text)
        for at in range(len(words) - size + 1):
            last = words[at + size - 1]
            fits = last[0].startswith(terms[-1]) if prefix else last[0] == terms[-1]
            if fits and [word[0] for word in words[at : at + size - 1]] == terms[:-1]:
                hits.append((document, words[at][1], last[2] - words[at][1], last[0]))
    return hits


def terms_in(data):
    return [term for term, _, _ in naive_words(data)]
