"""What a build or an `add` did that the index does not show."""

from typing import NamedTuple


class _Counts(NamedTuple):
    renamed: int
    """Documents whose name was taken by another of the same inputs, and got a suffix."""
    skipped: dict[str, int]
    """What was left out, by reason."""
    not_utf8: int
    """Texts that are in some other encoding, and were indexed as bytes."""
    resumed_segments: int = 0
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    choice: str = ""
    """The kind that `kind="auto"` picked, and why."""


class BuildSummary(_Counts):
    """A named tuple keeps its length between releases, so later counts are plain attributes."""

    replaced_from_other_files = 0
    """Of the documents that were replaced by name, those that had come from another file."""
