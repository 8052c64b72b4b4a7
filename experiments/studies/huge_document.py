"""One document of several gigabytes: needles at its awkward offsets, and how the build scales."""

from pathlib import Path

import extmem
from experiments.lab import MIB, Lab, isolated, mapped

_NEEDLE = 24


def run(lab: Lab, corpus: str, size: int, memory: str, offsets: list[int]) -> None:
    path = lab.scratch / "huge.txt"
    _write_document(path, lab.corpus(corpus), size, offsets)
    _, tenth = lab.build(lab.prefix(path, size // 10), memory=memory)
    index, whole = lab.build(path, memory=memory)
    checking = isolated(_check, index, path, offsets)
    row = {
        "GB": size / 1e9,
        "memory": memory,
        "peak MiB": whole.peak_bytes / MIB,
        "segments": whole.result["segments"],
        "seconds": whole.seconds,
        "over a tenth of it": whole.seconds / tenth.seconds,
        "needles found": checking.result,
    }
    lab.report("huge_document", [row])
    path.unlink()


def _write_document(path: Path, source: Path, size: int, offsets: list[int]) -> None:
    """Copies of the text, each with its byte values shifted so that it repeats no other."""
    with mapped(source) as text, path.open("wb") as file:
        for copy in range(-(-size // len(text))):
            shift = bytes((byte + copy) % 256 for byte in range(256))
            file.writelines(text[at : at + MIB].translate(shift) for at in range(0, len(text), MIB))
        file.truncate(size)
        for offset in offsets:
            file.seek(offset - _NEEDLE // 2)
            file.write(b"needle at %014d" % offset)


def _check(path: Path, source: Path, offsets: list[int]) -> int:
    """Search across each offset and each cut, with a short and a long pattern."""
    with extmem.open(path) as index, mapped(source) as text:
        cuts = [
            part.offset for parts in index._snapshot.cut_documents.values() for part in parts[1:]
        ]
        needles = [(at - reach, at + reach) for at in offsets + cuts for reach in (12, 5000)]
        for start, stop in needles:
            pattern = text[start:stop]
            found = index.locate(pattern).offsets
            assert start in found, f"the needle at {start} was not found"
            assert len(found) == index.count(pattern)
            assert all(text[at : at + len(pattern)] == pattern for at in found[:1000].tolist())
            assert index.extract(0, start, stop) == pattern
        return len(needles)
