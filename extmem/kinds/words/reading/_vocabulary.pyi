from array import array
from typing import Any

from extmem_storage.extent import Extent

SAMPLING: int
SPACED_FLAG: int
LONGEST_CODE: int
LONGEST_KEY: int

class Vocabulary:
    term_count: int
    def __init__(
        self, sections: dict[str, memoryview], facts: dict[str, Any], extent: Extent
    ) -> None: ...
    def term(self, number: int) -> bytes: ...
    def first_from(self, wanted: bytes) -> int: ...
    def numbers(self, terms: tuple[bytes, ...]) -> array[int] | None: ...
    def key(self, numbers: array[int]) -> tuple[bytes, int, int]: ...
    def code(self, number: int) -> tuple[int, int]: ...
