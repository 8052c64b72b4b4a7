"""The shapes of the replies, for `/openapi.json`. Offsets and lengths are in bytes."""

from typing import TYPE_CHECKING, Any, get_type_hints

from pydantic import BaseModel, Field, create_model

import extmem


def _as_object(row: Any, **later: Any) -> Any:
    """The shape of one of the library's named tuples, as a reply gives it."""
    fields: Any = {
        name: (kind, ...) for name, kind in (get_type_hints(row) | later).items() if name[0] != "_"
    }
    return create_model(row.__name__, **fields)


if TYPE_CHECKING:
    from extmem import Assessment, FieldInfo, Read, Span, Token
else:
    Assessment, Read = map(_as_object, (extmem.Assessment, extmem.Read))
    source = Field(None, description="Unless bytes are matched: how that occurrence starts.")
    Span = create_model(
        "Span", __base__=_as_object(extmem.Span, length=int), source=(str | None, source)
    )
    FieldInfo, Token = map(_as_object, (extmem.FieldInfo, extmem.Token))


class Error(BaseModel):
    error: str
    parameter: str | None = Field(None, description="The one whose value was refused.")
    cause: str | None = Field(None, description="`limit` if a query ran out of time or pages.")


class _Reply(BaseModel):
    pages: int = Field(description="Read from the disk. Those in the cache are not counted.")
    rounds: int
    milliseconds: float
    scanned: bool = Field(description="Whether pages were read for a scan of the text.")
    reads: list[Read] | None = None
    by_component: dict[str, int] | None = None
    meanings: dict[str, dict[str, str]] | None = None


class InfoReply(_Reply):
    index: str
    indexes: list[str]
    kind: str
    documents: int
    text_bytes: int
    index_bytes: int
    state: str = Field(description="It changes with any update, and with a new build.")
    unit: str = Field(description="What it finds: bytes, words or tokens.")
    finds_bytes: bool
    fields: list[str] = Field(description="Of the metadata, as far as the index lists them.")
    members: list[dict[str, Any]] | None = Field(None, description="Of a directory of indexes.")
    limits: dict[str, float | None]


class Group(BaseModel):
    value: Any = Field(description="With several fields in `by`, a list of their values.")
    count: int
    documents: int | None = Field(None, description="With `rates`, as the next three.")
    all_documents: int | None = None
    all_bytes: int | None = None
    per_million_bytes: float | None = None


class _Grouped(_Reply):
    groups: list[Group] | None = Field(None, description="With `by`: the largest first.")
    more_groups: bool | None = None
    all_groups: int | None = None


class _WithFields(BaseModel):
    fields: dict[str, Any] | None = Field(None, description="The values that `fields` asked for.")


class CountsReply(_Reply):
    counts: list[int]


class _Place(_WithFields):
    document: int
    name: str
    offset: int


class Snippet(_Place):
    length: int
    cost: int
    strand: int
    before: str
    match: str
    after: str


class CountReply(_Grouped):
    count: int
    notes: list[str] | None = Field(
        None, description="On slips in `where`, or in a pattern's spaces."
    )
    tokens: list[Token] | None = Field(None, description="In an index of tokens, the pattern's.")
    more: bool | None = Field(None, description="The same as `more_groups`.")
    snippets: list[Snippet] | None = Field(None, description="With `snippets`, as is `next`.")
    next: str | None = None


class SnippetsReply(_Reply):
    snippets: list[Snippet]
    next: str | None = Field(description="The `after` of the next page, if there is one.")
    skipped: int | None = Field(None, description="With `skip`. Hits at one place stay together.")


class DownloadReply(_Reply):
    text: str = Field(description="Of the file.")
    rows: int
    more: bool = Field(description="Whether the server's limits left any out.")


class Line(_Place):
    number: int | None
    text: str
    spans: list[tuple[int, int]]
    is_cut: bool = Field(
        description="A long line is cut to the part around its first match, which is its only span."
    )


class GrepReply(_Grouped):
    lines: list[Line]
    more: bool
    total: int | None
    notes: list[str] | None = Field(None, description="On what may have been meant otherwise.")


class Named(BaseModel):
    id: int
    name: str


class Found(Named, _WithFields):
    pass


class SearchReply(_Grouped):
    documents: list[Found]
    more: bool


class DocumentsReply(SearchReply):
    count: int
    notes: list[str] | None = None


class FieldsReply(_Reply):
    fields: list[FieldInfo]
    more: bool


class RangeReply(_Reply, Named):
    size: int
    metadata: dict[str, Any]
    member: str | None = Field(None, description="In a directory of indexes, the one that has it.")
    start: int
    stop: int
    text: str


class Word(BaseModel):
    word: str
    count: int


class NextReply(_Reply):
    context: str
    total: int
    words: list[Word]


class TokensReply(_Reply):
    tokens: list[Token]


class NextToken(BaseModel):
    id: int | None
    text: str
    count: int


class NextTokensReply(_Reply):
    context: list[Token]
    total: int
    tokens: list[NextToken]


class _Probability(BaseModel):
    count: int
    context_count: int
    context_length: int
    probability: float | None


class ProbabilityReply(_Reply, _Probability):
    pass


class Score(_Probability):
    id: int
    text: str


class ScoreReply(_Reply):
    tokens: list[Score]


class OverlapReply(_Reply):
    spans: list[Span]
    more: bool
    words: int
    covered_words: int
    size: int
    covered_bytes: int
    unit: str
    share: float


class ContaminationReply(_Reply):
    rows: list[Assessment]
    totals: dict[str, int]
    rule: str


class ExplainReply(_Reply):
    hits: int
    hits_by_type: dict[str, int]
    tokens: list[Token] | None = None
    by_phase: dict[str, int]
    filtering: dict[str, int] = Field(description="With `where`: the segments, by how it was done.")
