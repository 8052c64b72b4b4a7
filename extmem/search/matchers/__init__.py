"""The ways to match a pattern. `protocol.py` says what each must answer."""

from typing import NamedTuple

from extmem.errors import UsageError
from extmem.kinds.matcher import Matcher
from extmem.search.matchers.exact import Exact
from extmem.snapshot.snapshot import Snapshot


class Nearness(NamedTuple):
    """How far a match may be from its pattern."""

    mismatches: int = 0
    edits: int = 0
    dna: bool = False
    characters: bool = False


def matcher_for(
    snapshot: Snapshot, pattern: bytes, ignore_case: bool = False, prefix: bool = False
) -> Matcher:
    if not pattern:
        raise UsageError("the pattern is empty; give at least one byte")
    if prefix:
        require_words(snapshot, "prefix")
    if snapshot.manifest.spec.finds_words:
        from extmem.kinds.words.matcher import Words, phrase_of

        return Words(phrase_of(pattern, prefix))
    if ignore_case:
        from extmem.search.matchers.caseless import Caseless

        if (caseless := Caseless(pattern, snapshot.manifest)).has_case:
            return caseless
    return Exact(pattern)


def approximate_matcher(
    snapshot: Snapshot, pattern: bytes, ignore_case: bool, near: Nearness, barrier: int = -1
) -> Matcher:
    from extmem.search.matchers.alphabets import Alphabet, Characters, Dna, EitherCase
    from extmem.search.matchers.approximate import Approximate

    if not pattern:
        raise UsageError("the pattern is empty; give at least one byte")
    if not finds_any_bytes(snapshot) or not snapshot.manifest.locates:
        raise UsageError(
            f"{snapshot.path}: mismatches, edits and dna need an index of bytes that can locate; "
            "build it with --kind lz78"
        )
    if near.characters:
        alphabet: Alphabet = Characters(pattern, ignore_case)
    else:
        alphabet = (Dna if near.dna else EitherCase if ignore_case else Alphabet)(pattern)
    most = near.edits or near.mismatches or 0
    return Approximate([alphabet], most, bool(near.edits), snapshot.manifest, barrier)


def finds_any_bytes(snapshot: Snapshot) -> bool:
    """Whether the index finds any string of bytes, and not only whole words."""
    return not snapshot.manifest.spec.finds_words


def require_words(snapshot: Snapshot, what: str) -> Snapshot:
    if finds_any_bytes(snapshot):
        raise UsageError(
            f"{snapshot.path}: {what} needs an index of words, and this one is "
            f"{snapshot.manifest.kind}; build it with --kind words"
        )
    return snapshot
