"""Learn, from a sample of a segment, the contexts after which no phrase may end.

A *context* is the three bytes before a place in the text. If no phrase ends after it, a search can
skip every split of a pattern that follows it. The price is ghosts, since a phrase that would have
ended there has to grow on. So the contexts after which plain LZ78 least often ends a phrase are
forbidden first, until enough splits are gone or the index has grown enough.
"""

from array import array
from bisect import bisect_left
from math import log2
from typing import NamedTuple

from extmem.kinds.lz78.stages._contexts import Census, ContextSet, Runs, count_nodes
from extmem.kinds.lz78.stages._parse import PADDING, PhraseFilter
from extmem_storage.scratch import zeroed

# No text can run through more forbidden contexts in a row, so none can make ghosts without end.
MOST_IN_A_ROW = 12
# What the tries may grow by default. They are four fifths of an index, which then grows by 7%.
MOST_GROWTH = 0.088
# Fewer splits than this save few pages more, and the sample no longer tells what they cost.
LEAST_DEFAULT_SHARE = 0.5
# A sample has fewer ghosts for each phrase than its whole text has, which this makes up for.
_GHOST_ALLOWANCE = 1.24
# A rarer context saves too little to be worth its resident bytes, and its rate is a guess.
_LEAST_OCCURRENCES = 4
# A sample with longer phrases is periodic. Its deep paths of ghosts would swell the root blocks.
_LONGEST_MEAN_PHRASE = 40
_TRIALS = 3
_LEAST_STRETCH = 4096


class Contexts(NamedTuple):
    forbidden: "array[int]"  # ascending
    share: float  # of the sample's splits that are left


NO_CONTEXTS = Contexts(array("I"), 1.0)


def learn(sample: bytes, length: int, share: float) -> Contexts:
    """Leave this share of the splits, or as near as can be. With 0, spend `MOST_GROWTH`.

    `length` is that of the text from which the sample was drawn.
    """
    # About the bits of a node in the pages. A phrase also has a position, an LR and an RL.
    width = log2(max(length, 1 << 16))
    ghost_size = _GHOST_ALLOWANCE * (15 + width) / (4 * width - 3)
    marks, plain_size = _trial(sample, array("I"), ghost_size)
    if not share and plain_size * _LONGEST_MEAN_PHRASE < len(sample):
        return NO_CONTEXTS
    contexts, gone = _in_order(sample, marks, 1 - (share or LEAST_DEFAULT_SHARE))
    count = len(contexts)
    for _ in range(0 if share else _TRIALS):
        growth = _trial(sample, contexts[:count], ghost_size)[1] / plain_size - 1
        if growth <= MOST_GROWTH:
            break
        # The growth is about as the 2.5th power of the splits that are gone. This aims just short.
        goal = gone[count] * (0.98 * MOST_GROWTH / growth) ** 0.4
        count = max(bisect_left(gone, goal) - 1, 0)
    return Contexts(array("I", sorted(contexts[:count])), 1 - gone[count])


def _in_order(sample: bytes, marks: bytearray, goal: float) -> tuple["array[int]", list[float]]:
    """The contexts to forbid, and the share of the splits that is gone with so many of them."""
    census, runs = Census(sample), Runs(MOST_IN_A_ROW)
    occurrences, ends = census.occurrences, census.ends(marks)
    numbers = [number for number, count in enumerate(occurrences) if count >= _LEAST_OCCURRENCES]
    # The 1 keeps a rare context from coming first only because no phrase happened to end there.
    numbers.sort(key=lambda number: (ends[number] + 1) / occurrences[number])
    contexts, gone = array("I"), [0.0]
    for number in numbers:
        if gone[-1] >= goal:
            break
        if runs.admit(census.contexts[number]):
            contexts.append(census.contexts[number])
            gone.append(gone[-1] + occurrences[number] / len(sample))
    return contexts, gone


def _trial(sample: bytes, forbidden: "array[int]", ghost_size: float) -> tuple[bytearray, float]:
    """Parse the sample. Return its marks, and the size of its tries in phrases."""
    text = bytearray(sample) + bytes(PADDING)
    marks, phrases = bytearray(len(text)), PhraseFilter(zeroed(len(text) // 8 * 8).cast("Q"))
    ContextSet(forbidden).mark(b"", sample, marks)
    phrases.parse(text, marks, _LEAST_STRETCH)
    ghosts = count_nodes(sample, marks) - phrases.load
    return marks, max(phrases.load + ghost_size * ghosts, 1)
