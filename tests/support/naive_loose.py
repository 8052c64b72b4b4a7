"""The loose form of a text, a character at a time; and the changes that a copy may have had."""

import html
import re
import textwrap
import unicodedata
from functools import cache

_ENTITY = re.compile(r"&(?:amp;)*(#?\w+);", re.ASCII)


@cache
def _form(character):
    folded = unicodedata.normalize("NFKD", character).casefold().upper().casefold()
    forms = []
    for own in unicodedata.normalize("NFKD", folded):
        kind = unicodedata.category(own)
        if unicodedata.combining(own) or (kind == "Cf" and own != "\u200b"):
            continue
        is_a_word = unicodedata.name(own, "").startswith(("CJK", "HIRAGANA", "KATAKANA", "THAI"))
        forms.append(" " if kind[0] not in "LMN" else f" {own} " if is_a_word else own)
    return "".join(forms)


def loose_words(data):
    text = data.decode(errors="surrogateescape") if isinstance(data, bytes) else data
    text = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    text = _ENTITY.sub(lambda entity: html.unescape(f"&{entity[1]};"), text)
    return "".join(map(_form, text)).split()


def loose_windows(text, size):
    words = loose_words(text)
    size = min(size, len(words))
    return ["".join(words[at : at + size]) for at in range(len(words) - size + 1) if words]


def loosely_held(windows, text):
    """Those windows that start and end with a word of the text, however it parts them between."""
    words, bounds = loose_words(text), {at := 0}
    bounds |= {at := at + len(word) for word in words}
    letters = "".join(words)
    return {
        window
        for window in windows
        if window in letters
        and any(letters.startswith(window, at) and at + len(window) in bounds for at in bounds)
    }


CHANGES = {
    "none": str,
    "lower case": str.lower,
    "upper case": str.upper,
    "spacing": lambda text: text.replace(" ", " \t\u00a0").replace(",", " ,"),
    "wrapping": lambda text: "\r\n> ".join(textwrap.wrap(text, 23)),
    "hyphenation": lambda text: re.sub(r"(\w{4})(\w{3})", "\\1-\n\\2", text),
    "punctuation": lambda text: re.sub("[,.?]", "", text).replace("-", " \u2014 "),
    "quotes": lambda text: text.replace('"', "\u201c").replace("'", "\u2019"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "width": lambda text: "".join(chr(ord(c) + 0xFEE0) if "!" <= c <= "~" else c for c in text),
    "entities": lambda text: html.escape(text).encode("ascii", "xmlcharrefreplace").decode(),
    "named entities": lambda text: html.escape(html.escape(text)).replace("é", "&eacute;"),
}
