"""Tell cheaply that a file has not changed, by reading again the few bytes that would show it."""

import os
from typing import NamedTuple


class Witness(NamedTuple):
    """It goes by the path and keeps nothing open, so it also sees a file that was replaced."""

    path: str
    parts: list[tuple[int, int, bytes]]  # an offset, the size to read there, and what that gave

    def holds(self) -> bool:
        try:
            descriptor = os.open(self.path, os.O_RDONLY)
            try:
                for offset, size, seen in self.parts:
                    if os.pread(descriptor, size, offset) != seen:
                        return False
            finally:
                os.close(descriptor)
        except OSError:
            return False
        return True
