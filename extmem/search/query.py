"""A query: what to find, how it matches, and in which documents. It is checked only here."""

from collections.abc import Callable, Iterable, Mapping
from operator import index as as_integer
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, TypeVar

from extmem._util.arguments import as_pattern
from extmem.errors import UsageError

if TYPE_CHECKING:
    from extmem.search.fields.conditions import Where

_Method = TypeVar("_Method", bound=Callable[..., Any])


class QueryKeywords(TypedDict, total=False):
    """The keywords of every method that takes a pattern. `Searchable.count` explains each."""

    ignore_case: bool
    prefix: bool
    where: "Where | None"
    mismatches: int
    edits: int
    dna: bool
    characters: bool
    under: str | None


class Query(NamedTuple):
    """It pickles, so a helper process or a cluster's worker takes the same value as the engine."""

    pattern: bytes = b""  # empty in the query that the patterns of a batch share
    ignore_case: bool = False
    prefix: bool = False
    where: "Where | None" = None
    mismatches: int = 0
    edits: int = 0
    dna: bool = False
    characters: bool = False
    under: str | None = None

    @property
    def is_approximate(self) -> bool:
        return bool(self.mismatches or self.edits or self.dna)

    @property
    def is_filtered(self) -> bool:
        return self.where is not None or bool(self.under)

    @property
    def is_plain(self) -> bool:
        """Whether it can be counted without finding each hit."""
        return not self.is_filtered and not self.is_approximate

    def of(self, pattern: bytes) -> "Query":
        return Query(pattern, *self[1:])


KEYWORDS = {name: Query._field_defaults[name] for name in Query._fields[1:]}
_COUNTED = "it reads the words that follow from the index's own counts, of exact phrases"
# The keywords that a method cannot honour, and why.
_REFUSED = {
    "grep": {"prefix": "an expression matches the start of a word as it is"},
    "next_words": dict.fromkeys(
        ("prefix", "where", "under", "mismatches", "edits", "dna"), _COUNTED
    ),
}


def takes_query_keywords(method: _Method) -> _Method:
    """Let `help` and `inspect.signature` show each keyword that `**how` stands for.

    The signature is given as text, since importing `inspect` would slow every start.
    """
    code, defaults = method.__code__, method.__defaults__ or ()
    positional = list(code.co_varnames[: code.co_argcount])
    for place, default in enumerate(defaults, len(positional) - len(defaults)):
        positional[place] += f"={default!r}"
    keywords = [
        f"{name}={value!r}" for name, value in ((method.__kwdefaults__ or {}) | KEYWORDS).items()
    ]
    vars(method)["__text_signature__"] = f"({', '.join([*positional, '*', *keywords])})"
    return method


def query_of(method: str, keywords: Mapping[str, Any], pattern: Any = b"") -> Query:
    """Check what a caller has given. What depends on the index is checked by `matcher_for`."""
    if not keywords:
        return Query(as_pattern(pattern))
    if unknown := keywords.keys() - KEYWORDS.keys():
        raise TypeError(f"{method}() got an unexpected keyword argument {min(unknown)!r}")
    query = Query(as_pattern(pattern), **keywords)
    for name, reason in _REFUSED.get(method, {}).items():
        if getattr(query, name):
            raise UsageError(f"{name}: {method} does not take it, since {reason}")
    if query.mismatches and query.edits:
        raise UsageError("give either mismatches or edits; an edit may be a mismatch")
    if query.dna and query.characters:
        raise UsageError(
            "give either dna or characters; with dna, differences are counted in bases"
        )
    if not isinstance(query.under, str | None):
        raise TypeError(
            f"under must be the start of a name, as a str, not {type(query.under).__name__}"
        )
    distances = {name: as_integer(getattr(query, name) or 0) for name in ("mismatches", "edits")}
    for name, distance in distances.items():
        if distance < 0:
            raise UsageError(f"{name}: it must not be negative, and is {distance}")
    return query._replace(where=_lasting(query.where), **distances)  # type: ignore[arg-type]


def _lasting(where: Any) -> "Where | None":
    """A copy that can be read many times, and pickled. An empty str stays, to be refused."""
    if isinstance(where, Mapping):  # a field with no relation asks nothing
        where = {field: own for field, own in where.items() if not isinstance(own, Mapping) or own}
    return where if isinstance(where, str) else _copied(where or ()) or None


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(each) for key, each in value.items()}
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return tuple(value) if is_list else value
