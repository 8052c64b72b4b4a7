"""What a build or an update did that the index does not show."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from extmem._util.named_tuples import WithLaterFields
from extmem._util.public import public
from extmem_storage.traffic import Traffic


class _Counts(NamedTuple):
    renamed: int
    skipped: dict[str, int]
    not_utf8: int
    resumed_segments: int = 0
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    choice: str = ""


@public
class BuildSummary(WithLaterFields, _Counts):
    """What a build or an update did.

    Attributes
    ----------
    added, replaced, unchanged : int
        Documents that were new, that took the place of another, and that were there already.
    removed, grown : int
        Documents that a `sync` deleted, and those of which it indexed only the new end.
    differences : dict of str to str
        Each file for which a `sync` changed the index: "new", "changed", "grown" or "deleted".
    replaced_from_other_files : int
        How many of the replaced documents had come from another file.
    renamed : int
        Documents that got a suffix, because another of the same inputs had their name.
    skipped : dict of str to int
        What was left out, by reason.
    formats : dict of str to int
        The files that were read, by format. A packed file counts once for each layer.
    notes : tuple of str
        Files that look like a format that they were not read as, and options that had no effect.
    not_utf8 : int
        Texts in some other encoding, which were indexed as bytes.
    resumed_segments : int
        Segments that were kept from an interrupted build.
    choice : str
        The kind that `kind="auto"` picked, and why.
    io : Traffic
        The bytes that were written and read. Two summaries are equal whatever these are.

    Examples
    --------
    >>> extmem.add("plays.idx", extmem.Document("hamlet", "Words, words")).summary.replaced
    1
    """

    _later_fields = (
        "replaced_from_other_files",
        "removed",
        "grown",
        "differences",
        "formats",
        "notes",
    )
    replaced_from_other_files = removed = grown = 0
    differences: Mapping[str, str] = MappingProxyType({})
    formats: Mapping[str, int] = MappingProxyType({})
    notes: tuple[str, ...] = ()

    @cached_property
    def io(self) -> Traffic:
        return Traffic()

    def __eq__(self, other: object) -> bool:
        if isinstance(other, BuildSummary) and self._later() != other._later():
            return False
        return tuple.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        fields = self._asdict() | self._later()
        plain = {name: dict(v) if isinstance(v, Mapping) else v for name, v in fields.items()}
        return f"BuildSummary({', '.join(f'{name}={v!r}' for name, v in plain.items())})"
