from array import array

from extmem.kinds.words.pages._vocabulary import Vocabulary
from extmem_storage.scheduler import Pages

class Cursor:
    def __init__(
        self,
        vocabulary: Vocabulary,
        first_words: memoryview,
        first_positions: memoryview,
        pages: Pages,
    ) -> None: ...
    def look(self, words: array[int], count: int) -> array[int]: ...
    def extents(self, words: array[int], count: int) -> bytes: ...
    def confirm(self, words: array[int], exact: array[int], last: range) -> list[int]: ...
    def read(self, start: int, stop: int) -> bytes: ...
