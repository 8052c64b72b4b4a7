"""The start of a segment's text, kept on the disk until a sample can be drawn from all of it."""

from array import array
from collections.abc import Iterator

from extmem_storage.scratch import ScratchFile

# Far longer than a phrase, and short enough that a sample sees many places.
_PASSAGE_BYTES = 1024


class Backlog:
    def __init__(self, file: ScratchFile) -> None:
        self.file, self.length = file, 0
        self._blocks: list[tuple[int, int, int]] = []  # offset, length, bytes of separators

    def add(self, text: bytes, separators: "array[int]") -> None:
        self._blocks.append((self.file.size, len(text), 4 * len(separators)))
        self.file.append(text)
        self.file.append(separators.tobytes())
        self.length += len(text)

    def sample(self, size: int) -> bytes:
        """About so many bytes, from evenly spaced places. A zero byte follows each passage."""
        stride = _PASSAGE_BYTES * max(self.length // max(size, 1), 1)
        passages, at = [], 0
        for offset, length, _ in self._blocks:
            while at < length:
                passages.append(self.file.read(offset + at, min(_PASSAGE_BYTES, length - at)))
                at += stride
            at -= length
        return b"\0".join([*passages, b""])

    def __iter__(self) -> Iterator[tuple[bytes, "array[int]"]]:
        """The blocks, as they were added."""
        for offset, length, listed in self._blocks:
            self.file.read_ahead(offset + (8 << 20), length + listed)
            yield (
                self.file.read(offset, length),
                array("I", self.file.read(offset + length, listed)),
            )
