"""What a request may ask. `/openapi.json` is made from these, and from `schemas.py`."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from extmem._util.text_encodings import to_bytes
from extmem._util.token_ids import parse_ids
from extmem.errors import UsageError
from extmem.searchable import QUERY_KEYWORDS
from extmem.server.settings import LIMITS

USUAL_CONTEXT = 80
Text = Annotated[str, Field(max_length=LIMITS["pattern_characters"])]
Terms = Annotated[list[Text], Field(max_length=LIMITS["terms"])]
Number = Annotated[int, Field(ge=0, lt=1 << 53)]
Size = Annotated[int, Field(ge=0, le=LIMITS["results"])]
Length = Annotated[int, Field(ge=1, lt=1 << 31)]
Lines = Annotated[int, Field(ge=0, le=100)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")

    def keywords(self, names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names.split()}


class Common(_Strict):
    index: Text | None = Field(None, description="One of the names in /api/info; else the first.")
    reads: bool = Field(False, description="Start from an empty cache, and list the reads.")


class _Chosen(_Strict):
    where: Terms = Field([], description="Conditions on metadata, such as meta.lang=en.")
    under: Text | None = Field(None, description="Only documents whose names start with this.")


class _Grouped(_Strict):
    by: Terms = Field([], description="Also count by these fields, or periods such as date:year.")
    rates: bool = Field(False, description="With `by`: also give the size of each slice.")
    skip_groups: Number = Field(0, description="With `by`: leave out so many groups first.")

    @property
    def grouping(self) -> dict[str, Any] | None:
        for name in ("rates", "skip_groups"):
            if getattr(self, name) and not self.by:
                raise UsageError(f"{name} has no effect without by; give the field of the slices")
        return {"field": self.by, "rates": self.rates} if self.by else None


class _MayBeIds(_Strict):
    ids: bool = Field(False, description="In an index of tokens, patterns are ids: 464,3290.")

    def as_bytes(self, pattern: str) -> bytes:
        return parse_ids(pattern) if self.ids else to_bytes(pattern)


class _Matching(_Chosen, _MayBeIds):
    """The library's keywords for a pattern. It refuses those that a method cannot honour."""

    hex: bool = Field(False, description="Patterns are given as hexadecimal bytes.")
    ignore_case: bool = False
    prefix: bool = Field(False, description="In an index of words, the last may be incomplete.")
    mismatches: Number = 0
    edits: Number = 0
    dna: bool = Field(False, description="Both strands, and IUPAC codes.")
    characters: bool = Field(False, description="Count differences in characters, not in bytes.")

    def as_bytes(self, pattern: str) -> bytes:
        if not self.hex:
            return super().as_bytes(pattern)
        if self.ids:
            raise UsageError("give either hex or ids")
        try:
            return bytes.fromhex(pattern)
        except ValueError:
            raise UsageError("a pattern is not hexadecimal; give two digits a byte") from None

    def as_expression(self, pattern: str) -> bytes:
        if self.ids:
            raise UsageError("ids has no meaning with an expression")
        return self.as_bytes(pattern)

    @property
    def matching(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in QUERY_KEYWORDS}

    @property
    def is_plain(self) -> bool:
        return not (
            self.ignore_case
            or self.where
            or self.under
            or self.mismatches
            or self.edits
            or self.dna
        )


class Pattern(Common, _Matching):
    q: Text = Field(description="The text to find.")


class Count(Pattern, _Grouped):
    snippets: int = Field(0, ge=0, le=30, description="With `by`: also give the first so many.")


class _Shown(_Strict):
    fields: Terms = Field([], description="Give each row's document's values in these fields.")


class Snippets(Pattern, _Shown):
    context: int = Field(USUAL_CONTEXT, ge=0, le=LIMITS["context_bytes"])
    limit: Size | None = Field(None, description="The next so many in order; 10 by default.")
    after: str | None = Field(
        None, pattern=r"^[0-9]{1,18}:[0-9]{1,18}$", description="The `next` of the page before."
    )
    skip: int = Field(0, ge=0, le=LIMITS["skipped_hits"], description="Slower than `after`.")
    sample: Size | None = Field(None, description="So many that are drawn at random, instead.")
    seed: Number | None = None


class Download(Pattern):
    what: Literal["hits", "documents"] = "hits"
    format: Literal["csv", "jsonl"] = "csv"
    expression: bool = Field(False, description="`q` is an expression, and a hit is a line.")
    context: int = Field(USUAL_CONTEXT, ge=0, le=LIMITS["context_bytes"])


class Explain(Pattern):
    operation: Literal["count", "locate", "grep"] = "count"
    limit: Size | None = Field(None, description="Of a locate.")
    fixed: bool = Field(False, description="Of a grep.")


class Grep(Common, _Matching, _Grouped, _Shown):
    q: Terms = Field(description="Regular expressions in RE2's syntax. Any of them may match.")
    fixed: bool = False
    word: bool = False
    whole_line: bool = False
    invert: bool = False
    crlf: bool = False
    line_numbers: bool = True
    before: Lines = 0
    after: Lines = 0
    max_count: Number | None = None
    globs: Terms = Field([], description="Of documents' names.")
    types: Terms = Field([])
    not_types: Terms = Field([])
    skip: Number = Field(0, description="Leave out so many lines first.")
    limit: Size = 100
    total: bool = Field(False, description="Go on to the end, to count the matching lines.")


class Search(Common, _Matching, _Grouped, _Shown):
    all: Terms = Field([])
    any: Terms = Field([])
    none: Terms = Field([])
    within: Number | None = None
    limit: Size = 100


class Documents(Common, _Chosen, _Grouped, _Shown):
    skip: Number = Field(0, description="Leave out so many documents first.")
    limit: Size = 100


class Fields(Common, _Chosen):
    names: Terms = Field([], description="Only these fields.")
    top: int = Field(5, ge=0, le=100, description="How many of the commonest values to give.")


class Range(Common):
    id: Number | None = Field(None, description="Give either this or `name`.")
    name: Text | None = None
    escaped: bool = Field(False, description="`name` is a JSON string, and so may have any bytes.")
    start: Number = 0
    stop: Number | None = Field(None, description="By default 64 KiB after `start`.")
    whole: bool = Field(False, description="Move each end back to the start of its character.")
    hex: bool = Field(False, description="Give the text as hexadecimal bytes.")


class Next(Common):
    q: Text
    top: Size = 10
    back_off: bool = False


class Tokenize(Common, _MayBeIds):
    q: Text


class NextTokens(Tokenize):
    q: Text = Field("", description="The context.")
    top: Size = 10
    back_off: bool = False


class Probability(Tokenize):
    q: Text = Field("", description="The context.")
    token: Text = Field("", description="Its text, or with `ids` its id; else a document's end.")
    back_off: bool = False


def _at_most(limit: str) -> AfterValidator:
    """`max_length` would refuse the lone surrogates by which JSON gives other bytes."""

    def checked(text: str) -> str:
        if len(text) > LIMITS[limit]:
            raise ValueError(f"it can have at most {LIMITS[limit]:,} characters")
        return text

    return AfterValidator(checked)


AnyPattern = Annotated[str, _at_most("pattern_characters")]
AnyText = Annotated[str, _at_most("text_characters")]


class Batch(_Matching):
    patterns: list[AnyPattern] = Field(max_length=LIMITS["patterns"])


class Overlap(_Strict):
    text: AnyText
    min_words: Length = 8
    min_bytes: Length | None = None


class Score(_MayBeIds):
    text: AnyText
    back_off: bool = True


class Contamination(_Strict):
    texts: list[AnyText] = Field(max_length=LIMITS["patterns"])
    window: Length | None = None
    ngram: Length | None = None
