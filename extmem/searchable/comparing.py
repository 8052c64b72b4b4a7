"""The queries that hold a text of the caller's against the corpus."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from extmem.errors import UsageError
from extmem.ingest.document import Document, to_bytes
from extmem.results.reports import Contamination, NextWords, Overlap
from extmem.search.matchers import finds_any_bytes, require_words
from extmem.searchable.arguments import Pattern, cores_for, not_negative, pattern_bytes, positive
from extmem.searchable.base import Opened
from extmem.snapshot.snapshot import Snapshot

if TYPE_CHECKING:
    from extmem.search.batches.planner import Progress

MIN_WORDS, MIN_BYTES = 8, 50
WINDOW, NGRAM = 50, 13


class Comparing(Opened):
    def next_words(self, phrase: Pattern, top: int = 10, *, back_off: bool = False) -> NextWords:
        """Find the words that most often follow a phrase, in an index of the kind `words`.

        Parameters
        ----------
        phrase : str or bytes
        top : int
            The most words to give.
        back_off : bool
            If the phrase does not occur, drop words from its start until it does.

        Returns
        -------
        NextWords
            Pairs of a word and its exact count.

        Raises
        ------
        UsageError
            If the index is of another kind, or the phrase has no word.

        Examples
        --------
        >>> fable.next_words("the quick")
        [('dog', 2), ('brown', 1)]
        """
        snapshot = require_words(self._snapshot, "next_words")
        from extmem.search.next_words import next_words

        return next_words(snapshot, pattern_bytes(phrase), not_negative(top, "top"), back_off)

    def overlap(
        self, text: Pattern, min_words: int = MIN_WORDS, *, min_bytes: int | None = None
    ) -> Overlap:
        """Find the stretches of a text that occur in the index.

        Parameters
        ----------
        text : str or bytes
        min_words : int
            The fewest words that a stretch must have, in an index of the kind `words`.
        min_bytes : int, optional
            The fewest bytes, in any other; 50 by default. There, spacing and case matter.

        Returns
        -------
        Overlap
            The stretches that cannot be made longer, and the share of the text that they cover.

        Raises
        ------
        UsageError
            If a length is below 1 or is for another kind, or the index is `count-only`.

        Examples
        --------
        >>> [span.words for span in fable.overlap("I met the quick dog today", 3).spans]
        [4]
        >>> [span[:2] for span in plays.overlap("So that is the plan", min_bytes=8).spans]
        [(2, 15)]
        """
        from extmem.search.spans.overlap import overlap

        snapshot, words = self._located, None if min_words == MIN_WORDS else min_words
        lengths = ("min_bytes", min_bytes, MIN_BYTES), ("min_words", words, MIN_WORDS)
        return overlap(snapshot, to_bytes(text), _length_for(snapshot, *lengths))

    def contamination(
        self,
        texts: Iterable[Pattern | Document],
        *,
        window: int | None = None,
        ngram: int | None = None,
        jobs: int | None = None,
        progress: "Progress | None" = None,
    ) -> Contamination:
        """Say of each record of a benchmark how much of it occurs in the index.

        A window starts at each word of a text, and a shorter text is one window. A record is clean
        if under 20% of its windows occur, suspicious if under 80% do, and otherwise dirty. That is
        the rule of infini-gram mini (Xu et al., 2025). In text without spaces, a window starts at
        each character. White space around a text does not count, and a text of under 10 characters
        is "short".

        Parameters
        ----------
        texts : iterable of str, bytes or Document
            A `Document`'s row has its name for `record`; any other has its place, from 0.
        window : int, optional
            A window's characters; 50 by default. Spacing and case matter.
        ngram : int, optional
            In an index of the kind `words`, a window's words instead; 13 by default.
        jobs, progress
            As for `count_many`, with windows for patterns.

        Returns
        -------
        Contamination
            A list with a row for each text.

        Raises
        ------
        UsageError
            If a length is below 1 or is for another kind.

        Examples
        --------
        >>> rows = plays.contamination(["or not to be, that is it", "Who is there?"], window=10)
        >>> [(row.found, row.windows, row.verdict) for row in rows]
        [(4, 5, 'dirty'), (0, 1, 'clean')]
        """
        from extmem.search.spans.contamination import contamination

        if isinstance(texts, str | bytes | Document):
            raise TypeError("texts is an iterable of texts; put a single one in a list")
        if hasattr(texts, "columns") or isinstance(texts, Mapping):
            raise TypeError("texts is a table or a mapping; give its column or its values")
        snapshot = self._snapshot
        size = _length_for(snapshot, ("window", window, WINDOW), ("ngram", ngram, NGRAM))
        records = (
            (text.name, to_bytes(text.text)) if isinstance(text, Document) else (n, to_bytes(text))
            for n, text in enumerate(texts)
        )
        return contamination(snapshot, records, size, cores_for(jobs), progress)


def _length_for(
    snapshot: Snapshot, of_bytes: tuple[str, int | None, int], of_words: tuple[str, int | None, int]
) -> int:
    """Each is an option's name, what was given for it, and its default."""
    own, other = (of_bytes, of_words) if finds_any_bytes(snapshot) else (of_words, of_bytes)
    if other[1] is not None:
        remedy = ", or build the index with --kind words" * (other is of_words)
        raise UsageError(
            f"{snapshot.path}: {other[0]} has no meaning in an index of the kind "
            f"{snapshot.manifest.kind}; give {own[0]}{remedy}"
        )
    return own[2] if own[1] is None else positive(own[1], own[0])
