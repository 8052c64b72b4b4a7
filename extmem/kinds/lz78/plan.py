"""The part of a search that `count` and `locate` share.

An occurrence lies inside one phrase (type 1), spans two (type 2) or spans more (type 3). Split i
cuts the pattern into a left part of i bytes and a right part, and stands for the occurrences whose
first phrase boundary is there. The left part's `Ending` is the phrases that end with it; the right
part's `Beginning` is the phrases that begin with it.

Every prefix of a phrase is a node of the LZTrie: another phrase, or a ghost. So if a node ends with
some left part, one ends with every shorter left part. That gives the plan its two bounds: left
parts up to `proven` exist, which makes their blind Patricia searches right, and none past
`possible` does, which ends the splits.
"""

from collections.abc import Generator, Sequence
from itertools import compress
from typing import Generic, TypeAlias, TypeVar

from extmem.kinds.lz78 import cost
from extmem.kinds.lz78.components import Components
from extmem.kinds.lz78.pages._chains import Chains
from extmem.kinds.lz78.pages._lztrie import Beginning
from extmem.kinds.lz78.pages._revtrie import Ending
from extmem.kinds.spec import ScanIsCheaper
from extmem_storage.scheduler import DIRECTORY, Pages, Search, T, both, together

# One split's work. It yields a phase and the pages it needs, and is resumed once they are at hand.
Step: TypeAlias = Generator[tuple[str, Sequence[int]], None, T]
Finding = TypeVar("Finding")

# A phrase of ordinary text seldom goes on this far past the root block, so the first test of a left
# part is there. A later test would read more pages in vain, and an earlier one take more rounds.
_FIRST_REACH = 6
# These bound what a plan holds, however long the pattern.
_SPLITS_A_WAVE = 48
_PAGES_AT_HAND = 128
_WAITING_CANDIDATES = 4096
# The whole root block is seldom this much deeper than its top block, along any string.
_DIRECTORY_REACH = 4


class Plan(Generic[Finding]):
    """A subclass says what to find out about occurrences of types 1 and 2."""

    def __init__(self, index: Components, pattern: bytes) -> None:
        self.index, self.lztrie, self.revtrie = index, index.lztrie, index.revtrie
        self.pattern = pattern
        self.labels = pattern.translate(index.labels)
        self.pages: Pages = {}
        self._chains = Chains(self.lztrie, self.revtrie, self.labels, self.pages)
        self.proven = 0
        self.possible = len(pattern)
        self.findings: list[tuple[Ending, Finding]] = []  # each holds if its left part exists
        self._allowance = index.allowance

    def inside_phrases(self, whole: Ending) -> None:
        """Type 1: every phrase below one that ends with the pattern contains it."""
        raise NotImplementedError

    def across_two_phrases(self, left: Ending, right: Beginning) -> Step[None]:
        """Type 2: a phrase of `left` just before a phrase of `right`."""
        raise NotImplementedError

    def candidates(self) -> Search[tuple[list[tuple[Ending, int]], list[int]]]:
        """Run the splits. Return the whole chains with their left parts, and starts in doubt."""
        done, chains = 0, self._chains
        if self.index.directory:
            yield from self._route(0, chains.right(0).depth + _DIRECTORY_REACH + _FIRST_REACH)
        self.proven = chains.right(0).depth
        while done < self.possible:
            reach = max(2, self.proven // 4) if done else _FIRST_REACH
            probe = min(self.proven + reach, done + _SPLITS_A_WAVE, self.possible)
            if len(self.pages) > _PAGES_AT_HAND:
                self._follow_chains()
                chains.let_go()
            if self.index.directory:
                yield from self._route(done + 1, probe)
            yield from self._advance(self._wave(done + 1, probe))
            done = probe
        self._follow_chains()
        return chains.whole, sorted(chains.doubtful)

    def run(self) -> Search[tuple[list[Finding], set[int]]]:
        """Return the findings of types 1 and 2, and the positions of type 3."""
        chained, doubtful = yield from self.candidates()
        hanging = [left for left, _ in (*self.findings, *chained) if left.length > self.proven]
        if hanging and doubtful:
            _, positions = yield from both(
                self._prove_longest(hanging), self.in_text(self.pattern, doubtful)
            )
        else:
            yield from self._prove_longest(hanging)
            positions = yield from self.in_text(self.pattern, doubtful)
        # A set, because under a left part that does not exist the text can confirm one twice.
        positions.update([start for left, start in chained if left.length <= self.proven])
        return [found for left, found in self.findings if left.length <= self.proven], positions

    def _route(self, first: int, last: int) -> Search[None]:
        """Fetch the directory pages of both parts of these splits, a wave at most."""
        labels, pages, last = self.labels, self.pages, min(last, first + _SPLITS_A_WAVE)
        lacking = self.lztrie.root.lacking(labels, first, last + 1, 1, pages)
        lacking += self.revtrie.root.lacking(labels, max(first - 1, 0), last, -1, pages)
        if lacking:
            fetched = yield {DIRECTORY: lacking}
            for page_id in lacking:
                pages[page_id] = fetched[page_id]

    def _follow_chains(self) -> None:
        if not self._chains.follow(self.possible, max(self._allowance, 0) // cost.TRIE_STEP):
            raise ScanIsCheaper

    def _wave(self, first: int, probe: int) -> list[Step[None]]:
        """The splits up to `probe`, and the test of whether there are any past it."""
        steps = []
        for at in range(first, probe + 1):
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
            right.descend(self.pages[right.page])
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
                right.descend(self.pages[right.page])
        # Type 3: the phrase after the boundary is a proper prefix of the right part.
        if self._chains.add(left, right) > _WAITING_CANDIDATES:
            self._follow_chains()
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
            proven = self.lztrie.prove(self.pages, left.witness, self.labels, left.length)
            if proven:
                self.proven = max(self.proven, proven)
            else:
                self.possible = min(self.possible, left.length - 1)

    def _prove_longest(self, hanging: list[Ending]) -> Search[None]:
        """The longest left part that something hangs on nearly always exists, and proves all."""
        for left in sorted(hanging, key=lambda left: -left.length):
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
                            asker = DIRECTORY if page_id in directory else phase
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
