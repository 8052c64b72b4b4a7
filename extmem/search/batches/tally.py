"""Match a whole batch of patterns in plain text, in one pass."""

from array import array
from collections.abc import Collection

from extmem.search.case_folder import Folder
from extmem.structures._tally import StringSet

# A position of a periodic text can take a step for each byte of a pattern, which this bounds.
_LONGEST_PROBE = 256


def probe_of(pattern: bytes, ignore_case: bool) -> bytes:
    """As much of a pattern's start as a `Tally` can count. If that never occurs, nor does the rest.

    In a scan a zero byte may be a separator, and a byte that is not UTF-8 a part of a character.
    """
    probe = pattern[:_LONGEST_PROBE]
    if 0 in probe:
        probe = probe[: probe.index(0)]
    if ignore_case:
        try:
            probe.decode()
        except UnicodeDecodeError as error:
            probe = probe[: error.start]
    return probe


class Tally:
    """Counts some probes over many texts. Any number of threads may add to it at once."""

    def __init__(self, probes: Collection[bytes], ignore_case: bool) -> None:
        self._folder = Folder(b"".join(probes).decode()) if ignore_case else None
        self._probes, self._folded = probes, list(map(self._fold, probes))
        self._strings = sorted(set(self._folded))
        self._set = StringSet(self._strings)
        self._idle: list[array[int]] = []  # counts that no thread is adding to
        # A letter's longest spelling has three times the bytes of its shortest.
        self.overhang = max(map(len, self._strings)) * (3 if ignore_case else 1) - 1
        """How far a match can reach past its first byte."""

    def add(self, text: bytes, weight: int) -> None:
        try:
            counts = self._idle.pop()
        except IndexError:
            counts = self._set.new_counts()
        self._set.count(self._fold(text), counts, weight)
        self._idle.append(counts)

    def totals(self) -> dict[bytes, int]:
        """Each probe's count, once no thread adds any more."""
        sums = map(sum, zip(self._set.new_counts(), *self._idle, strict=True))
        by_string = dict(zip(self._strings, sums, strict=True))
        return dict(zip(self._probes, map(by_string.__getitem__, self._folded), strict=True))

    def _fold(self, text: bytes) -> bytes:
        return text if self._folder is None else self._folder.fold(text).text
