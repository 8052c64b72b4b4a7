"""Build one `classic` segment. Its arrays are held whole, so it takes far less text than `lz78`."""

from array import array
from collections.abc import Callable

from extmem._util.whole_numpy import np
from extmem.kinds.classic.links_writer import write_links
from extmem.kinds.classic.phrase_arrays import PhraseArrays
from extmem.kinds.classic.phrases.parse import Parser
from extmem.kinds.classic.starts import write_starts
from extmem.kinds.classic.trie_writer import write_trie
from extmem.kinds.spec import Settings
from extmem.structures.arrays import Array
from extmem.structures.packed import write_packed
from extmem.structures.parts import NewParts
from extmem.structures.permutation import write_permutation

_MEMORY_A_PHRASE = 88
_FEWEST_PHRASES = 900


class Builder:
    """The `SegmentBuilder` of the kind `classic`."""

    def __init__(
        self, parts: NewParts, settings: Settings, memory: int, expected_length: int
    ) -> None:
        self._parts, self._settings, self._memory = parts, settings, memory
        self._parser = Parser(parts.scratch, memory // 4, expected_length)
        self._most_phrases = min(max(memory // _MEMORY_A_PHRASE, _FEWEST_PHRASES), 1 << 30)

    @classmethod
    def capacity(cls, settings: Settings, memory: int) -> int:
        return 9 * memory // _MEMORY_A_PHRASE  # the length of a phrase of prose

    @property
    def room(self) -> int:
        return min(self._parser.room, self._most_phrases - self._parser.phrases)

    def shrink(self, memory: int, room: int) -> bool:
        return False  # its tables were sized when it began

    def add(self, text: bytes, separators: "array[int]") -> None:
        self._parser.add(text, separators)

    def finish(self, progress: Callable[[float], None]) -> None:
        parts, variant, parse = self._parts, self._settings["variant"], self._parser.finish()
        parts.facts.update(
            variant=variant, phrases=parse.phrase_count, alphabet=parse.alphabet.hex()
        )
        phrases = PhraseArrays(parse, parts, self._memory // 40)
        progress(0.3)
        write_trie(parts, "revtrie", phrases.revtrie())
        progress(0.6)
        addresses = np.zeros(phrases.count, np.int64)
        published = variant in ("full", "count-only")
        write_trie(parts, "lztrie", phrases.lztrie(with_ids=published), addresses)
        write_starts(parts, phrases.starts)
        progress(0.8)
        if published:
            self._write_published(phrases, addresses)
        else:
            self._write_scheme(phrases, addresses)

    def _write_published(self, phrases: PhraseArrays, addresses: Array) -> None:
        parts, count, last = self._parts, phrases.count, phrases.count - 1
        ids, preorders, by_rank = phrases.ids, phrases.preorders, phrases.preorders_of_ranks
        ranks, sizes, starts = phrases.ranks(), phrases.sizes, phrases.starts
        write_packed(parts, "pre_lz", count, (preorders, last))
        write_packed(parts, "s_r", count, (lambda part: sizes[by_rank[part]], int(starts[-1]) + 1))
        lr = (lambda part: ranks[ids[part].astype(np.int64) - 1]), last
        if self._settings["variant"] == "count-only":
            write_packed(parts, "lr", count, lr)
            write_packed(
                parts, "rl", count, (lambda part: preorders[(ids[by_rank[part]] + 1) % count], last)
            )
            return

        def rev(part: slice) -> Array:
            """Twice a node's address; or for a leaf, twice the end of its phrase and one."""
            nodes = by_rank[part]
            return np.where(sizes[nodes] == 1, 2 * starts[ids[nodes] + 1] + 1, 2 * addresses[nodes])

        end, last_address = int(starts[-1]), int(addresses.max())
        write_packed(parts, "lr", count, lr, (lambda part: starts[ids[part]], end))
        write_packed(parts, "rev", count, (rev, 2 * max(end, last_address) + 1))
        write_packed(parts, "node", count, (lambda part: addresses[preorders[part]], last_address))

    def _write_scheme(self, phrases: PhraseArrays, addresses: Array) -> None:
        parts, variant = self._parts, self._settings["variant"]
        ids, by_rank = phrases.ids, phrases.preorders_of_ranks
        if variant == "scheme2":
            for name, values in (("ids", ids), ("ranks", phrases.ranks()), ("r", by_rank)):
                write_packed(parts, name, phrases.count, (values, phrases.count - 1))
            return
        step = round(1 / self._settings["epsilon"])
        write_permutation(parts, "ids", ids, step)
        if variant == "scheme3":
            write_permutation(parts, "rids", ids[by_rank], step)
        elif variant == "scheme4":
            write_permutation(parts, "r", by_rank, step)
        else:
            write_links(parts, phrases, addresses, step)
