"""What the tables hold.

A point is a cut in the text: a phrase's start, or with tau one of the tau - 1 positions after it
that come before the next phrase. Its number is the phrase's times tau, plus that distance.
"""

# phrases: a row for each, in text order. Under a grammar, only the first column.
START, SOURCE, LITERAL = range(3)
# endings: the trie of what precedes each point, read backwards to the start of a phrase.
SUFFIX_RANK, POINT = 1, 2
# suffixes: the trie of what follows each point.
ENDING_PAGE = 1
# sources: a row for each phrase that has one, by class of length and then by start.
LENGTH, PHRASE = 1, 2
