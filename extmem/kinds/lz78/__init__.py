"""The LZ-index of Arroyuelo and Navarro (2007), laid out to save pages."""

from typing import Any

from extmem._util.option import Option, fraction, size, whole_number
from extmem.kinds.searcher import Searcher
from extmem.kinds.spec import KindSpec, SegmentBuilder, Settings
from extmem.structures.parts import Facts, StoredParts

_FRAME_SIZES = [1 << bits for bits in range(10, 15)]
_COMPONENTS = {
    "directory": "the upper levels of a large segment's tries",
    "lztrie": "the trie of the text's phrases, which finds those that begin with a string",
    "revtrie": "the trie of the reversed phrases, which finds those that end with a string",
    "range": "counts of the pairs of neighbouring phrases, by where each lies in its trie",
}
_PHASES = {
    "directory": "find which page of a trie to read",
    "tries": "find the phrases that begin or end with parts of the pattern",
    "type 1": "the hits that lie inside one phrase",
    "type 2": "the hits that span two phrases",
    "type 3": "the hits that span three phrases or more",
}


class LZ78(KindSpec):
    name = "lz78"
    options = (
        Option(
            "compression_level",
            3,  # 5 saves 1% of the index, for a sixth more processor time
            whole_number(range(1, 20), "from 1 to 19"),
            "For `lz78`: the level at which zstd compresses the text.",
        ),
        Option(
            "frame_size",
            8 << 10,  # twice this saves 1% of the index, and nearly doubles the time of a read
            size(lambda n: n in _FRAME_SIZES, "a power of two from 1KiB to 16KiB"),
            "For `lz78`: how much text is compressed as one. Smaller frames make short reads "
            "faster, and the index larger. No frame is larger than a page.",
            "8KiB, or 2KiB for a Store",
            needs="--kind lz78",
        ),
        Option(
            "splits",
            0,
            fraction(
                lambda share: 0 < share <= 1,
                "a share such as 0.5, at most 1; or auto",
                ("auto", "0", "0.0"),
            ),
            "For `lz78`: the share of a pattern's splits that a search must try. A smaller share "
            "reads fewer pages, of a larger index, and 1 is plain LZ78.",
            "auto, which takes as few as 8% more space allows",
            needs="--kind lz78",
        ),
    )
    components, phases = _COMPONENTS, _PHASES

    def builder(self) -> type[SegmentBuilder]:
        from extmem.kinds.lz78.builder import Builder

        return Builder

    def searcher(self, parts: StoredParts) -> Searcher:
        from extmem.kinds.lz78.searcher import LZ78Searcher

        return LZ78Searcher(parts)

    def findings(self, segments: list[Facts]) -> dict[str, Any]:
        skipped = sum(f["positions"] * (f.optional("skipped_splits", 1000) or 0) for f in segments)
        positions = sum(facts["positions"] for facts in segments) or 1
        return {"splits_left": round(1 - skipped / positions / 1000, 3)}

    def shortfalls(self, given: Settings, info: Settings) -> list[str]:
        if not (given.get("splits") and 0 < info["splits"] < (left := info["splits_left"]) - 0.05):
            return []
        return [
            f"--splits {info['splits']:g} could not be reached; {left:.2g} of the splits are left"
        ]
