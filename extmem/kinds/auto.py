"""The rule of `--kind auto`."""

from extmem_storage.sizes import format_size

MEASURED_KIND = "lz77"
"""The rule looks at as much text as a segment of this kind holds. Copies that lie further apart
would fall into different segments, and save nothing."""
# `lz77` counts by finding every occurrence. That pays once it is several times smaller.
_MOST_NEW = 0.2


def pick_kind(seen: int, new: float, fills_a_segment: bool) -> tuple[str, str]:
    """A kind and the reason for it, given that `new` of the first `seen` bytes are not copies."""
    if not seen:
        return "lz78", "chose lz78: there is no text to measure"
    share = min(new / seen, 1)
    kind, relation = ("lz77", "at most") if share <= _MOST_NEW else ("lz78", "over")
    measure = f"{share:.1%} of the first {format_size(seen)} is new text"
    reason = f"chose {kind}: {measure}, which is {relation} {_MOST_NEW:.0%}"
    if fills_a_segment and kind == "lz78":
        reason += "; with more memory, a segment could hold copies that lie further apart"
    return kind, reason
