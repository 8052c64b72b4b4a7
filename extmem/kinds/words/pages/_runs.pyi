from array import array

from extmem.kinds.words.pages._vocabulary import Vocabulary

class Runs:
    def __init__(
        self,
        shared: array[int],
        words: array[int],
        vocabulary: Vocabulary,
        phrase_bits: int,
        phrase_terms: int,
    ) -> None: ...
    def probes(self, top: int) -> array[int]: ...
    def settle(self, terms: array[int], counts: dict[int, int]) -> None: ...
