"""An index of tokens as a language model: what follows a context, and how often.

A context occurs wherever its tokens end, and each occurrence is followed by a token or by the end
of its document. The empty context occurs before each token and at each end. Backing off to the
longest context that occurs is the "infinity-gram" of Liu et al. (2024).
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, cast

from extmem.kinds.language import END, TokenLanguage
from extmem.results.tokens import NextToken, NextTokens, Probability, Scores, Token
from extmem.search.counts import count, counting
from extmem.search.followers import most_following, ranked
from extmem.search.matchers import of_another_kind
from extmem.search.spans.stretches import most
from extmem.snapshot.snapshot import Snapshot
from extmem_storage.budget import spend
from extmem_storage.scheduler import Search

_Terms = tuple[bytes, ...]


class _Context(NamedTuple):
    start: int  # in the terms that were given
    total: int


class NgramModel:
    def __init__(self, snapshot: Snapshot, method: str) -> None:
        if not isinstance(language := snapshot.language, TokenLanguage):
            raise of_another_kind(snapshot, method, "tokens")
        self._snapshot, self.language = snapshot, language
        self._everywhere: int | None = None

    def tokens(self, terms: Sequence[bytes]) -> list[Token]:
        ids = cast(list[int], self.language.ids(terms))  # a text's tokens lack its end
        return list(map(Token, ids, self.language.texts(ids)))

    def next_tokens(self, terms: _Terms, top: int | None, back_off: bool) -> NextTokens:
        snapshot, (start, total) = self._snapshot, self._context(terms, back_off)
        found = most_following(snapshot, self.language.phrase(terms := terms[start:]), top, total)
        if not terms:
            found = ranked([*found, (END, snapshot.document_count)])[:top]
        ids = self.language.ids([term for term, _ in found])
        rows = zip(ids, self.language.texts(ids), [n for _, n in found], strict=True)
        return NextTokens(map(NextToken._make, rows), self.tokens(terms), total)

    def probability(self, terms: _Terms, following: bytes, back_off: bool) -> Probability:
        snapshot, (start, total) = self._snapshot, self._context(terms, back_off)
        if (longer := (*terms[start:], following)) == (END,):
            found = snapshot.document_count
        else:
            found = total and count(snapshot, self.language.phrase(longer))
        return Probability(found, total, len(terms) - start)

    def score(self, terms: _Terms, back_off: bool) -> Scores:
        """A context with its token is the next token's context, unless they do not occur."""
        contexts = self._contexts(terms, back_off)
        rows = (
            Probability(then.total * (then.start == own.start), own.total, at - own.start)
            for at, (own, then) in enumerate(pairwise(contexts))
        )
        return Scores(rows, self.tokens(terms))

    def _context(self, terms: _Terms, back_off: bool) -> _Context:
        if terms and not back_off:
            return _Context(0, count(self._snapshot, self.language.phrase(terms)))
        return self._snapshot.pager.run(self._longest(terms, len(terms), 0, len(terms)))

    def _contexts(self, terms: _Terms, back_off: bool) -> list[_Context]:
        """The context that ends before each term, and the one after the last.

        Their starts ascend, and with one start their counts descend. So between two that are
        alike all others are too, and a long copied passage takes few counts. The stretches in
        between are halved level by level, in shared rounds.
        """
        snapshot, last = self._snapshot, len(terms)
        known = {0: self._context((), False), last: self._context(terms, back_off)}
        stretches = [(0, last)]
        while stretches := [(a, b) for a, b in stretches if b - a > 1 and known[a] != known[b]]:
            spend()
            middles = [(a + b) // 2 for a, b in stretches]
            searches = (
                self._longest(terms, at, known[a].start, min(known[b].start, at))
                for at, (a, b) in zip(middles, stretches, strict=True)
            )
            known.update(zip(middles, snapshot.pager.run(snapshot.together(searches)), strict=True))
            halves = (pairwise((a, at, b)) for at, (a, b) in zip(middles, stretches, strict=True))
            stretches = [half for both in halves for half in both]
        contexts = [known[0]]
        for at in range(1, last + 1):
            contexts.append(known.get(at, contexts[-1]))
        return contexts

    def _longest(self, terms: _Terms, stop: int, earliest: int, latest: int) -> Search[_Context]:
        """Of the contexts that end at `stop` and occur. It starts between these, both included."""
        totals = dict[int, int]()

        def occurs(more: int) -> Search[int]:
            if more not in totals:
                totals[more] = yield from self._counting(terms[latest - more : stop])
            return totals[more]

        more = yield from most(occurs, latest - earliest)
        return _Context(latest - more, (yield from occurs(more)))

    def _counting(self, terms: _Terms) -> Search[int]:
        if terms:
            return (yield from counting(self._snapshot, self.language.phrase(terms)))
        if self._everywhere is None:
            tokens = yield from counting(self._snapshot, self.language.phrase(()))
            self._everywhere = tokens + self._snapshot.document_count
        return self._everywhere
