"""The structure of the kind `words`, over the tokens of a language model's tokenizer."""

from typing import TYPE_CHECKING, Any

from extmem._util.option import Option, Values
from extmem._util.printable import printable
from extmem.kinds.spec import SegmentBuilder, Settings
from extmem.kinds.words import Words
from extmem_storage.sizes import format_size

if TYPE_CHECKING:
    from extmem.kinds.language import Language


def _kept(given: Any, _: str) -> dict[str, Any] | None:
    from extmem.kinds.tokens.kept_file import keep

    return keep(given)


_A_TOKENIZER = Values(
    "the path of a tokenizer.json, or a name on the Hugging Face Hub",
    _kept,
    {"metavar": "TOKENIZER"},
    "Any",
    "dict[str, Any] | None",
)


class Tokens(Words):
    name = unit = "tokens"
    options = (
        Option(
            "tokenizer",
            None,
            _A_TOKENIZER,
            "For `tokens`: a `tokenizer.json`, a folder that has one, or a model's name on the "
            "Hugging Face Hub. The index keeps the file. It needs the extra `tokens`.",
            needs="--kind tokens",
            is_required=True,
        ),
    )

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.tokens.builder import TokensBuilder

        return TokensBuilder

    def language(self, settings: Settings) -> "Language":
        from extmem.kinds.tokens.language import language_of

        return language_of(settings)

    def title(self, settings: Settings) -> str:
        shown = self.shown(settings)
        return f"tokens of {printable(shown['tokenizer_source'])}, {printable(shown['tokenizer'])}"

    def finds(self, settings: Settings) -> str:
        return f"the tokens of {self.shown(settings)['tokenizer']}"

    def shown(self, settings: Settings) -> Settings:
        from extmem.kinds.tokens.kept_file import KeptFile

        if "tokenizer" not in settings:
            return settings
        kept = KeptFile.of(settings)
        own = {"tokenizer": kept.title, "tokenizer_source": kept.source, "token_ids": kept.ids}
        return {**settings, **own, "tokenizer_memory": kept.memory}

    def shortfalls(self, given: Settings, info: Settings) -> list[str]:
        from extmem.kinds.tokens.builder import LEAST_SHARE, OTHER_MEMORY

        needed = OTHER_MEMORY + int(info["tokenizer_memory"] / (1 - LEAST_SHARE))
        if needed <= (info["memory"] or needed):
            return []
        return [
            f"this tokenizer takes about {format_size(info['tokenizer_memory'])} by itself, so "
            f"--memory could not be kept to; it can from about {format_size(needed)}"
        ]
