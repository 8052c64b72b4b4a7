"""The tokenizer's file, as the manifest keeps it. An index then needs no download to open."""

import json
import os
from base64 import b64decode, b64encode
from collections.abc import Mapping
from functools import lru_cache
from hashlib import sha256
from operator import index as as_integer
from typing import Any, NamedTuple

import zstandard

from extmem._util.text_encodings import as_utf8
from extmem.errors import CorruptIndexError, OptionError, UsageError
from extmem.kinds.spec import Settings
from extmem.kinds.tokens.library import Encoder
from extmem_storage.extras import require

_NAME = "tokenizer.json"
# What the library takes for each id while it loads. It puts a unigram model in a large trie.
_MEMORY_AN_ID, _MEMORY_A_UNIGRAM = 700, 1500
# These parts of a file do not change which tokens a text has.
_IDLE = ("truncation", "padding", "post_processor")
# A tokenizer that fails on what it does not know would stop a store from sealing its writes.
_ODD_TEXT = "qzx \N{PARROT}\ue000".encode()
_LARGEST_FILE, _MOST_IDS = 1 << 30, 1 << 24


class KeptFile(NamedTuple):
    source: str  # the name on the Hub, or that of the file
    model: str
    ids: int  # each is below this
    sha256: str  # of what decides the tokens, however the file spaces it
    packed: str  # the file in UTF-8, by zstd and then base64

    @classmethod
    def of(cls, settings: Settings) -> "KeptFile":
        stored = settings.get("tokenizer")
        if not isinstance(stored, dict) or {k: type(v) for k, v in stored.items()} != _TYPES:
            raise CorruptIndexError("the index's tokenizer is malformed; restore it from a copy")
        return cls(**stored)

    @property
    def title(self) -> str:
        return f"{self.model} {self.sha256[:12]}"

    @property
    def memory(self) -> int:
        return self.ids * (_MEMORY_A_UNIGRAM if self.model == "Unigram" else _MEMORY_AN_ID)

    def description(self) -> dict[str, Any]:
        try:
            data = zstandard.ZstdDecompressor().decompress(b64decode(self.packed))
            return _description(data)
        except (ValueError, LookupError, TypeError, zstandard.ZstdError):
            raise CorruptIndexError(
                "the index's tokenizer is malformed; restore it from a copy"
            ) from None


_TYPES = dict(KeptFile.__annotations__)


def keep(given: Any) -> dict[str, Any] | None:
    """The setting for a path, a name on the Hub, or a file that is parsed or loaded already."""
    given = getattr(given, "backend_tokenizer", given)  # as one of `transformers` has it
    if isinstance(given, Mapping):
        is_kept = given.keys() == _TYPES.keys()  # as by an index that takes an update
        return dict(given) if is_kept else _kept(json.dumps(given).encode(), "a dict")._asdict()
    if hasattr(given, "to_str"):
        return _kept(given.to_str().encode(), type(given).__name__)._asdict()
    if not isinstance(given, str | os.PathLike) or not (name := os.fsdecode(given)):
        return None
    is_local = os.path.lexists(name) or name.endswith(".json") or name.startswith((".", "/", "~"))
    path = name if is_local or not isinstance(given, str) else _downloaded(name)
    path = os.path.join(path, _NAME) if os.path.isdir(path) else path
    try:
        with open(path, "rb") as file:
            data = as_utf8(file.read(_LARGEST_FILE), path)
    except OSError as error:
        raise OptionError(f"tokenizer: {path}: {error.strerror}") from None
    return _kept(data, os.path.basename(path) if is_local else name)._asdict()


def vocabulary_of(description: dict[str, Any]) -> dict[int, str]:
    """The model's own tokens by their ids, without those that were added to it."""
    listed = description["model"]["vocab"]
    if isinstance(listed, dict):
        return {number: token for token, number in listed.items()}
    return {number: token for number, (token, _) in enumerate(listed)}


@lru_cache(maxsize=1)  # a command checks its options more than once
def _kept(data: bytes, source: str) -> KeptFile:
    try:
        description = _description(data)
        added = (token["id"] for token in description.get("added_tokens") or ())
        ids = 1 + max(map(as_integer, [*vocabulary_of(description), *added]))
        if ids > _MOST_IDS:
            raise ValueError
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise OptionError(
            f"tokenizer: {source} is not a {_NAME} of Hugging Face's tokenizers"
        ) from None
    is_listed = isinstance((model := description["model"])["vocab"], list)
    kind = model.get("type") or (
        "Unigram" if is_listed else "BPE" if "merges" in model else "WordPiece"
    )
    spelled = json.dumps(description, sort_keys=True)
    del description, model
    try:
        (encoder := Encoder(spelled)).ids([_ODD_TEXT])
    except UsageError as error:
        raise OptionError(f"tokenizer: {source}: {error}") from None
    packed = b64encode(zstandard.ZstdCompressor(9).compress(data)).decode()
    return KeptFile(
        source, kind, max(ids, encoder.size), sha256(spelled.encode()).hexdigest(), packed
    )


def _description(data: bytes) -> dict[str, Any]:
    """A document is neither cut short nor padded, and its tokens are the same each time."""
    description: dict[str, Any] = dict(json.loads(data)) | dict.fromkeys(_IDLE)
    if description["model"].get("dropout"):
        description["model"]["dropout"] = None
    return description


def _downloaded(name: str) -> str:
    hub = require("huggingface_hub", "tokens")
    try:
        return str(hub.hf_hub_download(name, _NAME))
    except Exception as error:  # its errors have no common base, and follow its HTTP library
        cause = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise OptionError(
            f"tokenizer: there is no file {name}, and the Hugging Face Hub gave no {_NAME} for "
            f"that name ({cause})"
        ) from None
