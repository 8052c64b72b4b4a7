"""Rough costs, in nanoseconds, by which a plan knows when to give way to a scan.

Only their ratios matter. A plan gives way once it has spent, or is about to spend, half of what the
scan costs, so no query takes much longer than a scan.
"""

from extmem.structures.frames import Frames

PAGE = 40_000
SCANNED_BYTE = 3
SPLIT = 8_000
TRIE_STEP = 20
FRAME = 40_000
# Below this either way is instant, and the plan reads fewer pages of any text but a tiny one.
ALWAYS_AFFORDABLE = 10_000_000


def allowance(text: Frames) -> int:
    return max((SCANNED_BYTE * text.length + PAGE * text.page_count) // 2, ALWAYS_AFFORDABLE)
