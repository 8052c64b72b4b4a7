"""Choose how a pattern is matched: by its bytes, without regard to case, or as a phrase of words.

Each way is imported when it is first needed, since hits take NumPy and counts do not.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from extmem.collection.snapshot import Snapshot
from extmem.errors import PatternError, UsageError
from extmem.query import counting

if TYPE_CHECKING:
    from extmem.query.caseless import Caseless
    from extmem.query.locating import Locating


def count(snapshot: Snapshot, pattern: bytes, ignore_case: bool, prefix: bool) -> int:
    if _by_words(snapshot, prefix):
        from extmem.query.words.counting import count_patterns

        return count_patterns(snapshot, snapshot.segments, [pattern], prefix)[0]
    return (
        _caseless(snapshot, pattern).count() if ignore_case else counting.count(snapshot, pattern)
    )


def contains(snapshot: Snapshot, pattern: bytes, ignore_case: bool, prefix: bool) -> bool:
    if _by_words(snapshot, prefix):
        return count(snapshot, pattern, ignore_case, prefix) > 0
    if ignore_case:
        return _caseless(snapshot, pattern).contains()
    return counting.contains(snapshot, pattern)


def count_by_type(snapshot: Snapshot, pattern: bytes) -> dict[str, int]:
    if snapshot.manifest.matches_words:
        return {"phrase": count(snapshot, pattern, False, False)}
    return counting.count_by_type(snapshot, pattern)


def locating(
    snapshot: Snapshot, pattern: bytes, ignore_case: bool, prefix: bool
) -> "Locating | Caseless":
    if _by_words(snapshot, prefix):
        from extmem.kinds.words.phrase import phrase_of
        from extmem.query.words.locating import PhraseLocating

        return PhraseLocating(snapshot, phrase_of(pattern, prefix))
    from extmem.query.locating import Locating

    return _caseless(snapshot, pattern) if ignore_case else Locating(snapshot, pattern)


def check_each(snapshot: Snapshot, patterns: Sequence[bytes]) -> None:
    """Raise `PatternError` for the first of a batch that cannot be searched for."""
    for place, pattern in enumerate(patterns):
        try:
            if not pattern:
                raise UsageError("the pattern is empty; give at least one byte")
            if snapshot.manifest.matches_words:
                from extmem.kinds.words.phrase import phrase_of

                phrase_of(pattern)
        except UsageError as error:
            raise PatternError(place, str(error)) from None


def of_words(snapshot: Snapshot, what: str) -> Snapshot:
    if not snapshot.manifest.matches_words:
        raise UsageError(
            f"{snapshot.path}: {what} needs an index of words, and this one is "
            f"{snapshot.manifest.kind}; build it with --kind words"
        )
    return snapshot


def _by_words(snapshot: Snapshot, prefix: bool) -> bool:
    return (of_words(snapshot, "prefix") if prefix else snapshot).manifest.matches_words


def _caseless(snapshot: Snapshot, pattern: bytes) -> "Caseless":
    from extmem.query.caseless import Caseless

    return Caseless(snapshot, pattern)
