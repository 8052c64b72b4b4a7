# cython: boundscheck=True, wraparound=True, cdivision=False
"""The part of a search that `count` and `locate` share.

An occurrence lies inside one phrase (type 1), spans two (type 2) or spans more (type 3). Split i
cuts the pattern into a left part of i bytes and a right part, and stands for the occurrences whose
first phrase boundary is there. The left part's `Ending` is the phrases that end with it; the right
part's `Beginning` is the phrases that begin with it.

Every prefix of a phrase is a node of the LZTrie: another phrase, or a ghost. So if a node ends with
some left part, one ends with every shorter left part. That gives the plan its two bounds: left
parts up to `proven` exist, which makes their blind Patricia searches right, and none past
`possible` does, which ends the splits. A split after a forbidden context is never tried.

Cython compiles this file as it is, with the types of `plan.pxd`.
"""

from collections.abc import Generator, Sequence
from itertools import compress
from operator import attrgetter
from typing import Any, TypeAlias

from extmem.kinds.lz78 import cost
from extmem.kinds.lz78.components import Components
from extmem.kinds.lz78.pages._chains import Chains
from extmem.kinds.lz78.pages._ending_nodes import prove
from extmem.kinds.lz78.pages._lztrie import Beginning
from extmem.kinds.lz78.pages._revtrie import Ending
from extmem.kinds.lz78.pages._splits import allowed_splits
from extmem.kinds.searcher import ScanIsCheaper
from extmem.structures.parts import DIRECTORY
from extmem_storage.scheduler import Pages, Search, T, both, together

# One split's work. It yields a phase and the pages it needs, and is resumed once they are at hand.
Step: TypeAlias = Generator[tuple[str, Sequence[int]], None, T]

# A phrase of ordinary text seldom goes on this far past the root block, so the first test of a left
# part is there. A later test would read more pages in vain, and an earlier one take more rounds.
_FIRST_REACH = 6
_REACH_PAST_A_PAGE = 3  # the same, where a page has told how much of the pattern begins a phrase
# These bound what a plan holds, however long the pattern.
_SPLITS_A_WAVE, _WIDEST_WAVE = 48, 192
_PAGES_AT_HAND = 128
_WAITING_CANDIDATES = 4096
# The whole root block is seldom this much deeper than its top block, along any string. Asking for
# too few directory pages costs a round, and for too many only a page or two.
_DIRECTORY_REACH = 14
# Without spines, a later wave asks for the directory pages of so many bytes more, to save rounds.
_DIRECTORY_AHEAD = 48
# A trie's page settles a chain several times as fast as a frame of text does, but not every time.
_CHAINS_THAT_WAIT = 8
_LENGTH = attrgetter("length")


class Plan:
    """A subclass says what to find out about occurrences of types 1 and 2."""

    def __init__(self, index: Components, pattern: bytes) -> None:
        self.index, self.lztrie, self.revtrie = index, index.lztrie, index.revtrie
        self.pattern = pattern
        self.labels = pattern.translate(index.labels)
        self.pages: Pages = {}
        self._chains = Chains(self.lztrie, self.revtrie, self.labels, self.pages)
        self.proven = 0
        self.possible = len(pattern)
        self.findings: list[tuple[Ending, Any]] = []  # each holds if its left part exists
        self._allowance = index.allowance

    def inside_phrases(self, whole: Ending) -> None:
        """Type 1: every phrase below one that ends with the pattern contains it."""
        raise NotImplementedError

    def across_two_phrases(self, left: Ending, right: Beginning) -> Step[None]:
        """Type 2: a phrase of `left` just before a phrase of `right`."""
        raise NotImplementedError

    def candidates(
        self, most_waiting: int = 0
    ) -> Search[tuple[list[tuple[Ending, int]], set[int]]]:
        """Run the splits. Return the whole chains with their left parts, and starts in doubt."""
        done, chains, forbidden = 0, self._chains, self.index.forbidden
        if is_paged := bool(self.index.directory):
            reach = chains.right(0).depth + _DIRECTORY_REACH + _FIRST_REACH
            splits = allowed_splits(forbidden, self.pattern, 0, min(reach, _SPLITS_A_WAVE))
            yield from self._route(splits, 0)
        whole = chains.right(0)
        first_reach = _FIRST_REACH
        if whole.page in self.pages:
            self._descend_right(whole)
            first_reach = _REACH_PAST_A_PAGE
        self.proven, width = whole.depth, _SPLITS_A_WAVE
        while done < self.possible:
            reach = max(2, self.proven // 4) if done else first_reach
            if self.proven > _SPLITS_A_WAVE:
                reach = self.proven
            probe = min(self.proven + reach, done + width, self.possible)
            splits = allowed_splits(forbidden, self.pattern, done + 1, probe)
            if len(self.pages) > _PAGES_AT_HAND:
                self._follow_chains(0)
                chains.let_go()
            if is_paged:
                yield from self._route(splits, 0 if self.index.has_spines else _DIRECTORY_AHEAD)
            held = len(self.pages)
            yield from self._advance(self._wave(splits))
            # The splits of a passage that is often repeated are many, and share their pages.
            are_sharing = len(self.pages) - held < width and probe == done + width
            width = min(2 * width, _WIDEST_WAVE) if are_sharing else _SPLITS_A_WAVE
            done = splits[-1]
        self._follow_chains(most_waiting)
        return chains.whole, chains.doubtful

    def run(self) -> Search[tuple[list[Any], set[int]]]:
        """Return the findings of types 1 and 2, and the positions of type 3."""
        chained, doubtful = yield from self.candidates(_CHAINS_THAT_WAIT)
        if self._chains.wanted:
            steps = [self._prove(left) for left in self._hanging()[:1]]
            yield from self._advance([*steps, self._wait_for_chains()])
        hanging = self._hanging()
        positions: set[int] = set()
        if hanging and doubtful:
            _, positions = yield from both(
                self._prove_longest(hanging), self.in_text(self.pattern, sorted(doubtful))
            )
        elif hanging:
            yield from self._prove_longest(hanging)
        elif doubtful:
            positions = yield from self.in_text(self.pattern, sorted(doubtful))
        # A set, because under a left part that does not exist the text can confirm one twice.
        positions.update([start for left, start in chained if left.length <= self.proven])
        return [found for left, found in self.findings if left.length <= self.proven], positions

    def _route(self, splits: list[int], ahead: int) -> Search[None]:
        """Fetch the pages that route both parts of these splits."""
        if lacking := self._lacking(splits):
            if ahead:
                last = splits[-1]
                reach = min(last + ahead, self.possible)
                later = allowed_splits(self.index.forbidden, self.pattern, last + 1, reach)
                lacking += self._lacking(later)
            directory = self.index.directory
            fetched = yield {
                DIRECTORY: [page_id for page_id in lacking if page_id in directory],
                "tries": [page_id for page_id in lacking if page_id not in directory],
            }
            for page_id in lacking:
                self.pages[page_id] = fetched[page_id]

    def _lacking(self, splits: list[int]) -> list[int]:
        rights = self.lztrie.root.lacking(self.labels, splits, 1, self.pages)
        return rights + self.revtrie.root.lacking(self.labels, splits, -1, self.pages)

    def _follow_chains(self, most_waiting: int) -> None:
        most_steps = max(self._allowance, 0) // cost.TRIE_STEP
        if not self._chains.follow(self.proven, self.possible, most_steps, most_waiting):
            raise ScanIsCheaper

    def _wait_for_chains(self) -> Step[None]:
        yield "type 3", self._chains.wanted
        self._follow_chains(0)

    def _hanging(self) -> list[Ending]:
        """The left parts that something hangs on and that are not yet proven, longest first."""
        hanging = [
            left
            for left, _ in self.findings + self._chains.whole
            if self.proven < left.length <= self.possible
        ]
        hanging.sort(key=_LENGTH, reverse=True)
        return hanging

    def _wave(self, splits: list[int]) -> list[Step[None]]:
        """These splits, and the test of whether there are any past the last."""
        steps, probe = [], splits[-1]
        for at in splits:
            if at > self.possible:
                break
            left = self.revtrie.ending(self.labels, at, self.pages)
            assert left is not None, "its directory page is at hand"
            if left.start == left.stop:
                self.possible = at - 1
                break
            if not left.page and at > self.proven:
                self.proven = at
            if at == len(self.pattern):
                steps.append(self._whole_pattern(left))
                break
            steps.append(self._split(left, self._chains.right(at)))
            if at == probe and self.proven < at < self.possible:
                steps.append(self._prove(left))
        self._spend(cost.SPLIT * len(steps))
        return steps

    def _whole_pattern(self, whole: Ending) -> Step[None]:
        if whole.page:
            yield from self._prove(whole)
        if whole.length <= self.proven:
            self.inside_phrases(whole)

    def _split(self, left: Ending, right: Beginning) -> Step[None]:
        """Read the longer side's page, and the other only if something survives."""
        at = left.length
        if right.page and (not left.page or 2 * at < len(self.pattern)):
            yield "tries", (right.page,)
            self._descend_right(right)
        # If no phrase begins with the right part, only chains are left, and most of those break.
        # So the left part's page is spared, and the text settles any that is whole.
        if left.page and (right.start < right.stop or left.page in self.pages):
            if at > self.possible or not self._may_follow(left, right):
                return
            yield "tries", (left.page,)
            if not self._descend(left):
                return
            if right.page and self.leads_to(left, right.page):
                yield "tries", (right.page,)
                self._descend_right(right)
        # Type 3: the phrase after the boundary is a proper prefix of the right part.
        if self._chains.add(left, right) > _WAITING_CANDIDATES:
            self._follow_chains(0)
        if right.start < right.stop and not right.page:
            yield from self.across_two_phrases(left, right)

    def _may_follow(self, left: Ending, right: Beginning) -> bool:
        """Whether what is known of the right side fits the bounds of the left side's ranks."""
        if right.page or right.has_prefix_after(left.start, left.stop):
            return True
        if right.start == right.stop:
            return False
        for page_id in self.lztrie.pages_of(right.start, right.stop):
            if page_id not in self.pages or self.count_in_page(page_id, left, right):
                return True
        return False

    def leads_to(self, left: Ending, page_id: int) -> bool:
        """Whether an LZTrie page is at hand, or RL says that it is worth reading."""
        if page_id in self.pages:
            return True
        content = self.pages[left.page]
        rl = self.revtrie.count_before(
            left.page, content, left.start, left.stop, page_id, page_id + 1
        )
        return rl > 0

    def count_in_page(self, page_id: int, left: Ending, right: Beginning) -> int:
        """The phrases of `right` in one LZTrie page whose LR is in `left`."""
        return self.lztrie.count_after(
            page_id, self.pages[page_id], right.start, right.stop, left.start, left.stop
        )

    def _descend_right(self, right: Beginning) -> None:
        if right.page:  # a chain may have taken it down while its split waited for the page
            right.descend(self.pages[right.page])

    def _descend(self, left: Ending) -> bool:
        left.descend(self.pages[left.page])
        if left.start == left.stop and left.length <= self.possible:
            self.possible = left.length - 1
        return left.length <= self.possible

    def _prove(self, left: Ending) -> Step[None]:
        """Settle whether any node ends with a left part, and move one of the two bounds."""
        if not left.descended:
            yield "tries", (left.page,)
        if (left.descended or self._descend(left)) and self.proven < left.length <= self.possible:
            page_id = self.lztrie.page_of(left.witness)
            yield "tries", (page_id, *self.lztrie.directory_of((page_id,)))
            proven = prove(self.lztrie, self.pages, left.witness, self.labels, left.length)
            if proven:
                self.proven = max(self.proven, proven)
            else:
                self.possible = min(self.possible, left.length - 1)

    def _prove_longest(self, hanging: list[Ending]) -> Search[None]:
        """The longest left part that something hangs on nearly always exists, and proves all."""
        for left in hanging:
            yield from self._advance([self._prove(left)])

    def in_text(self, pattern: bytes, starts: list[int]) -> Search[set[int]]:
        """Settle against the text the chains that left the pages at hand."""
        if not starts:
            return set()
        self._spend(len(starts) * (cost.FRAME + cost.SCANNED_BYTE * len(pattern)))
        checks = [self.index.text.holds(pattern, start, "type 3") for start in starts]
        held = (yield from together(checks)) if len(checks) > 1 else [(yield from checks[0])]
        return set(compress(starts, held))

    def _advance(self, steps: list[Step[None]]) -> Search[None]:
        """Run steps side by side. Each goes on for as long as its pages are at hand."""
        pages, directory = self.pages, self.index.directory
        while True:
            request: dict[str, list[int]] = {}
            waiting = []
            for step in steps:
                blocked = False
                for phase, page_ids in step:
                    for page_id in page_ids:
                        if page_id not in pages:
                            asker = DIRECTORY if directory and page_id in directory else phase
                            request.setdefault(asker, []).append(page_id)
                            blocked = True
                    if blocked:
                        waiting.append(step)
                        break
            if not waiting:
                return
            fetched = yield request
            held = len(pages)
            for page_ids in request.values():
                for page_id in page_ids:  # the round may hold other searches' pages too
                    pages[page_id] = fetched[page_id]
            del fetched
            self._spend(cost.PAGE * (len(pages) - held))
            steps = waiting

    def _spend(self, nanoseconds: int) -> None:
        self._allowance -= nanoseconds
        if self._allowance < cost.TRIE_STEP * self._chains.steps:
            raise ScanIsCheaper
