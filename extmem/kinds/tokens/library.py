"""Hugging Face's `tokenizers`, as far as its versions 0.2x and 1.x have it in common.

From 1.0 a tokenizer has to be compiled, and gives no offsets. So only ids are asked of either.
"""

from operator import attrgetter

from extmem.errors import UsageError
from extmem_storage.extras import require

_WORTH_THREADS = 1 << 14  # characters


class Encoder:
    def __init__(self, description: str) -> None:
        library = require("tokenizers", "tokens")
        try:
            loaded = library.Tokenizer.from_str(description)
            self._loaded = loaded.compile() if hasattr(loaded, "compile") else loaded
            self.size: int = self._loaded.get_vocab_size()
        except Exception as error:  # 0.2x raises nothing narrower
            raise UsageError(
                f"tokenizers {library.__version__} cannot load the tokenizer ({error}); "
                "if a later version saved it, upgrade that package"
            ) from None

    def ids(self, texts: list[bytes], on_all_cores: bool = False) -> list[list[int]]:
        """A byte that is not UTF-8 is taken for U+FFFD."""
        loaded, decoded = self._loaded, [text.decode(errors="replace") for text in texts]
        try:
            if on_all_cores and sum(map(len, decoded)) > _WORTH_THREADS:
                encode = getattr(loaded, "encode_batch_fast", loaded.encode_batch)
                return list(map(attrgetter("ids"), encode(decoded, add_special_tokens=False)))
            return [loaded.encode(text, add_special_tokens=False).ids for text in decoded]
        except MemoryError:
            raise
        except Exception as error:
            raise UsageError(f"the tokenizer refuses a text: {error}") from None
