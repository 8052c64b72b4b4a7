"""The ways to match a pattern. `protocol.py` says what each must answer."""

from extmem.errors import UsageError
from extmem.query.matchers.exact import Exact
from extmem.query.matchers.protocol import Matcher
from extmem.reading.snapshot import Snapshot


def matcher_for(
    snapshot: Snapshot, pattern: bytes, ignore_case: bool = False, prefix: bool = False
) -> Matcher:
    if not pattern:
        raise UsageError("the pattern is empty; give at least one byte")
    if prefix:
        require_words(snapshot, "prefix")
    if snapshot.manifest.spec.finds_words:
        from extmem.query.matchers.words import Words, phrase_of

        return Words(phrase_of(pattern, prefix))
    if ignore_case:
        from extmem.query.matchers.caseless import Caseless

        if (caseless := Caseless(pattern, snapshot.manifest)).has_case:
            return caseless
    return Exact(pattern)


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
