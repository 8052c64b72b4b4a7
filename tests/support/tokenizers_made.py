"""Small tokenizers of each usual family, and the naive code that the kind `tokens` is held to.

They are made here, since the library cannot train one in all its versions.
"""

import json
import math
import re
from collections import Counter
from functools import cache
from itertools import pairwise

from support.texts import prose

SAMPLE = prose(6000).decode() + " aaaaaaaa ---- 1000 0000 Grüße 日本語 été" * 5
_PRINTING = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
_LETTERS = {n: chr(n) for n in _PRINTING}
_LETTERS |= {n: chr(256 + at) for at, n in enumerate(n for n in range(256) if n not in _PRINTING)}
_FLAGS = dict.fromkeys(("single_word", "lstrip", "rstrip", "normalized"), False)


def _merges(words, count=150):
    words, merges = Counter(map(tuple, words)), []
    for _ in range(count):
        pairs = Counter()
        for word, times in words.items():
            for pair in pairwise(word):
                pairs[pair] += times
        merges.append(best := max(pairs, key=pairs.get))
        pattern = re.compile(rf"(?<!\S){re.escape(' '.join(best))}(?!\S)")
        joined = lambda _, best=best: "".join(best)  # noqa: E731
        words = Counter(
            {tuple(pattern.sub(joined, " ".join(w)).split(" ")): n for w, n in words.items()}
        )
    return merges


def _described(model, added=(), **steps):
    size = len(model["vocab"])
    tokens = [
        {"id": size + n, "content": text, "special": True, **_FLAGS} for n, text in enumerate(added)
    ]
    idle = ("truncation", "padding", "normalizer", "pre_tokenizer", "post_processor", "decoder")
    return {
        "version": "1.0",
        **dict.fromkeys(idle),
        "added_tokens": tokens,
        **steps,
        "model": model,
    }


def _bpe(alphabet, words, **more):
    merges = _merges(words)
    tokens = dict.fromkeys([*alphabet, *map("".join, merges)])
    vocabulary = {token: number for number, token in enumerate(tokens)}
    return {"type": "BPE", "vocab": vocabulary, "merges": list(map(" ".join, merges)), **more}


def _byte_level(filler=0):
    """As GPT-2's, which gives any text back."""
    words = (word.encode() for word in re.findall(r" ?\w+| ?[^\s\w]+", SAMPLE))
    alphabet = [*(f"unused{n}" for n in range(filler)), *_LETTERS.values()]
    model = _bpe(alphabet, ("".join(map(_LETTERS.get, word)) for word in words))
    step = {"type": "ByteLevel", "add_prefix_space": False, "trim_offsets": True, "use_regex": True}
    described = _described(model, ["<|end of text|>", "<mask>"], pre_tokenizer=step, decoder=step)
    described["added_tokens"][1]["lstrip"] = True  # as RoBERTa's has
    return described


def _prefixed():
    """As Llama 2's: a space goes before the text, and nothing splits that into words."""
    words = ["▁" + word for word in SAMPLE.split()]
    alphabet = ["<unk>", *(f"<0x{n:02X}>" for n in range(256)), *sorted(set("".join(words)))]
    steps = [
        {"type": "Prepend", "prepend": "▁"},
        {"type": "Replace", "pattern": {"String": " "}, "content": "▁"},
    ]
    model = _bpe(alphabet, words, unk_token="<unk>", byte_fallback=True, fuse_unk=True)
    return _described(model, normalizer={"type": "Sequence", "normalizers": steps})


def _pieces():
    return [
        *sorted(set(SAMPLE.lower()) - set(" \n")),
        *map("".join, _merges(SAMPLE.lower().split())),
    ]


def _word_piece():
    """As BERT's: it drops case, accents and spaces, and its file cuts a text short."""
    tokens = dict.fromkeys(["[UNK]", *_pieces(), *(f"##{piece}" for piece in _pieces())])
    model = {"type": "WordPiece", "vocab": {token: n for n, token in enumerate(tokens)}}
    model |= {
        "unk_token": "[UNK]",
        "continuing_subword_prefix": "##",
        "max_input_chars_per_word": 100,
    }
    flags = dict.fromkeys(
        ("clean_text", "handle_chinese_chars", "strip_accents", "lowercase"), True
    )
    cut = {"max_length": 4, "strategy": "LongestFirst", "stride": 0, "direction": "Right"}
    steps = {
        "normalizer": {"type": "BertNormalizer", **flags},
        "pre_tokenizer": {"type": "BertPreTokenizer"},
    }
    return _described(model, truncation=cut, **steps)


def _unigram():
    """As T5's: the text is in NFKC, and each run of white space is one space."""
    tokens = dict.fromkeys(["<unk>", "▁", *_pieces(), *(f"▁{piece}" for piece in _pieces())])
    scored = [[token, -math.log(n + 9) - 1 / (n + 1)] for n, token in enumerate(tokens)]
    space = {"type": "Metaspace", "replacement": "▁", "prepend_scheme": "always", "split": True}
    steps = {"type": "Sequence", "pretokenizers": [{"type": "WhitespaceSplit"}, space]}
    model = {"type": "Unigram", "unk_id": 0, "vocab": scored}
    joiner = {"type": "Replace", "pattern": {"String": "\N{ZERO WIDTH JOINER}"}, "content": " "}
    plain = {"type": "Sequence", "normalizers": [{"type": "NFKC"}, joiner]}
    return _described(model, normalizer=plain, pre_tokenizer=steps)


_FAMILIES = {
    "byte-level": _byte_level,
    "prefixed": _prefixed,
    "word-piece": _word_piece,
    "unigram": _unigram,
    "large": lambda: _byte_level(70_000),
}
FAMILIES = list(_FAMILIES)[:-1]


@cache
def description(family):
    return json.dumps(_FAMILIES[family]())


class Made:
    """It stands for a tokenizer that is loaded, and so can be given to a build."""

    def __init__(self, family):
        self.family = family

    def to_str(self):
        return description(self.family)


@cache
def _loaded(family):
    from tokenizers import Tokenizer

    loaded = Tokenizer.from_str(json.dumps(json.loads(description(family)) | {"truncation": None}))
    return loaded.compile() if hasattr(loaded, "compile") else loaded


@cache
def naive_ids(family, text):
    decoded = text.decode(errors="replace")
    return tuple(_loaded(family).encode(decoded, add_special_tokens=False).ids if text else ())


def naive_following(family, texts, context):
    """Each occurrence's document, its first token's number there, and the id after it."""
    context, found = tuple(context), []
    for document, text in texts.items():
        ids = (*naive_ids(family, text), None)
        found += [
            (document, at, ids[at + len(context)])
            for at in range(len(ids) - len(context))
            if ids[at : at + len(context)] == context
        ]
    return found
