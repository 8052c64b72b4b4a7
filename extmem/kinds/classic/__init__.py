"""The LZ-index on secondary storage as Arroyuelo and Navarro published it, and its smaller kin."""

from typing import Any

from extmem._util.option import Option, fraction, one_of
from extmem.kinds.searcher import Searcher
from extmem.kinds.spec import KindSpec, SegmentBuilder, Settings
from extmem.structures.parts import StoredParts

VARIANTS = ("full", "count-only", "scheme2", "scheme3", "scheme4", "minimal")

_COMPONENTS = {
    "lengths": "the lengths of the phrases",
    "pre_lz": "from a phrase's number to its place in the lztrie",
    "lr": "from a place in the lztrie to that of the phrase before it in the revtrie",
    "rl": "from a place in the revtrie to that of the next phrase in the lztrie",
    "s_r": "how many phrases begin with each phrase",
    "rev": "from a place in the revtrie to the same phrase's node in the lztrie",
    "node": "from a phrase's number to its node in the lztrie",
    "ids": "from a place in the lztrie to the phrase's number",
    "rids": "from a place in the revtrie to the phrase's number",
    "ranks": "from a phrase's number to its place in the revtrie",
    "r": "from a place in the revtrie to the same phrase's place in the lztrie",
    "ids_shortcuts": "jumps along its cycles, by which `ids` is inverted",
    "rids_shortcuts": "jumps along its cycles, by which `rids` is inverted",
    "r_shortcuts": "jumps along its cycles, by which `r` is inverted",
    "links": "from a place in the revtrie to that of the same phrase without its last byte",
    "sampled_ranks": "the places in the revtrie at which a chain of links ends",
    "sample_addresses": "the nodes of those samples in the lztrie",
    "sampled_nodes": "the same samples, by their places in the lztrie",
    "sample_ranks": "the places of those in the revtrie",
}


class Classic(KindSpec):
    name = "classic"
    options = (
        Option(
            "variant",
            "full",
            one_of(VARIANTS),
            "For `classic`: which of the published layouts to build.",
            needs="--kind classic",
        ),
        Option(
            "epsilon",
            1 / 15,
            fraction(lambda share: 0.001 <= share <= 1, "from 1/1000 to 1"),
            "For the variants scheme3, scheme4 and minimal: the share of an inverse permutation to "
            "store.",
            "1/15",
            needs="--variant scheme3, scheme4 or minimal",
        ),
    )
    components = _COMPONENTS
    count_cost, read_cost = 5_000_000, 300

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.classic.builder import Builder

        return Builder

    def searcher(self, parts: StoredParts) -> Searcher:
        from extmem.kinds.classic.searcher import ClassicSearcher

        return ClassicSearcher(parts)

    def settings_among(self, options: Settings) -> dict[str, Any]:
        is_sampled = options["variant"] in ("scheme3", "scheme4", "minimal")
        return {name: options[name] for name in ("variant", "epsilon")[: 1 + is_sampled]}

    def title(self, settings: Settings) -> str:
        return f"{self.name}, {settings.get('variant')}"

    def why_only_counts(self, settings: Settings) -> str:
        reason = "a count-only index cannot locate or extract; build it with --variant full"
        return reason if settings.get("variant") == "count-only" else ""
