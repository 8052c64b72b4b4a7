"""The bytes that each token stands for, as the tokenizer's file has them."""

import json
import re
from typing import Any

from extmem.kinds.tokens.kept_file import vocabulary_of

# A byte-level model writes each byte as a character: itself if that prints, or else from U+0100 on.
_PRINTING = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
_AS_BYTES = dict(enumerate(sorted(set(range(256)) - set(_PRINTING)), 0x100))
_ONE_BYTE = re.compile(r"<0x([0-9A-F]{2})>")
_SENTENCE_PIECE_SPACE = "\N{LOWER ONE EIGHTH BLOCK}"


def spellings_of(description: dict[str, Any], ids: int) -> list[bytes]:
    model, spellings = description["model"], [b""] * ids
    steps = [description.get(name) for name in ("normalizer", "piece_normalizer", "pre_tokenizer")]
    named = json.dumps(steps, ensure_ascii=False)
    is_byte_level = model.get("byte_level") or '"ByteLevel"' in named
    inside, last = (
        model.get("continuing_subword_prefix") or "",
        model.get("end_of_word_suffix") or "",
    )
    for number, token in vocabulary_of(description).items():
        token = token.removeprefix(inside).removesuffix(last) or token
        if is_byte_level and max(token := token.translate(_AS_BYTES), default="") <= "\xff":
            spellings[number] = token.encode("latin-1")
        elif model.get("byte_fallback") and (byte := _ONE_BYTE.fullmatch(token)):
            spellings[number] = bytes.fromhex(byte[1])
        elif _SENTENCE_PIECE_SPACE in named:
            spellings[number] = token.replace(_SENTENCE_PIECE_SPACE, " ").encode()
        else:
            spellings[number] = token.encode()
    for added in description.get("added_tokens") or ():
        spellings[added["id"]] = added["content"].encode()
    return spellings


def unknown_id(description: dict[str, Any]) -> int | None:
    """Of the token that stands for any text which the model has no others for."""
    model = description["model"]
    number: int | None = model.get("unk_id")
    return (
        model["vocab"].get(model.get("unk_token")) if isinstance(model["vocab"], dict) else number
    )
