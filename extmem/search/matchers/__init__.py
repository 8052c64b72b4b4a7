"""The ways to match a pattern of bytes. `kinds/matcher.py` says what each must answer."""

from extmem._util.arguments import pattern_bytes
from extmem._util.token_ids import Ids
from extmem.errors import UsageError
from extmem.kinds.matcher import Matcher
from extmem.search.matchers.exact import Exact
from extmem.search.matchers.strands import BothStrands, letters_of, strands_of
from extmem.search.query import Query
from extmem.snapshot.snapshot import Snapshot


def matcher_for(snapshot: Snapshot, query: Query, barrier: int = -1) -> Matcher:
    """No approximate match holds the byte `barrier`."""
    if not query.pattern:
        require_a_pattern(snapshot, query.pattern)
    if query.is_approximate:
        return _approximate(snapshot, query, barrier)
    if (language := snapshot.language) is not None:
        return language.matcher(query.pattern, query.ignore_case, query.prefix)
    if query.prefix:
        raise of_another_kind(snapshot, "prefix", "words")
    if query.ignore_case:
        from extmem.search.matchers.caseless import Caseless

        if (caseless := Caseless(query.pattern, snapshot.manifest)).has_case:
            return caseless
    return Exact(query.pattern)


def finds_any_bytes(snapshot: Snapshot) -> bool:
    """Whether the index can look up any string of bytes, and not only whole words."""
    return snapshot.manifest.spec.unit == "bytes"


def require_a_pattern(snapshot: Snapshot, pattern: bytes) -> None:
    """Token ids have no bytes, and so look like an empty pattern to all but their own kind."""
    if not isinstance(pattern, Ids):
        pattern_bytes(pattern)
    elif snapshot.manifest.spec.unit != "tokens":
        raise of_another_kind(snapshot, "a pattern of ids", "tokens")


def of_another_kind(snapshot: Snapshot, what: str, unit: str) -> UsageError:
    return UsageError(
        f"{snapshot.path}: {what} needs an index of {unit}, and this one is "
        f"{snapshot.manifest.kind}; build it with --kind {unit}"
    )


def exact_strands(snapshot: Snapshot, query: Query) -> tuple[tuple[bytes, bytes], bool] | None:
    """The two patterns that a query for DNA comes down to, and whether they ignore case."""
    letters = query.dna and not (query.mismatches or query.edits) and letters_of(snapshot.alphabet)
    strands = letters and strands_of(query.pattern, letters[0])
    return (strands, letters[1]) if letters and strands else None


def _approximate(snapshot: Snapshot, query: Query, barrier: int) -> Matcher:
    if not finds_any_bytes(snapshot) or not snapshot.manifest.locates:
        raise UsageError(
            f"{snapshot.path}: mismatches, edits and dna need an index of bytes that can locate; "
            "build it with --kind lz78"
        )
    if query.prefix:
        raise of_another_kind(snapshot, "prefix", "words")
    if found := exact_strands(snapshot, query):
        return BothStrands(found[0], lambda strand: matcher_for(snapshot, Query(strand, found[1])))
    from extmem.search.matchers.alphabets import Alphabet, Characters, Dna, EitherCase
    from extmem.search.matchers.approximate import Approximate

    if query.characters:
        alphabet: Alphabet = Characters(query.pattern, query.ignore_case)
    else:
        alphabet = (Dna if query.dna else EitherCase if query.ignore_case else Alphabet)(
            query.pattern
        )
    most = query.edits or query.mismatches
    return Approximate([alphabet], most, bool(query.edits), snapshot.manifest, barrier)
