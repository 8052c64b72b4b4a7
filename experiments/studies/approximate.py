"""Primers beside seqkit, and lines with edits beside ugrep and tre-agrep."""

import os
import random
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import extmem
from experiments.lab import Lab, Row, alternating, sample

_EXTMEM = (sys.executable, "-m", "extmem")
_MOST_HITS = 20  # of a rare pattern


def run(
    lab: Lab, genomes: str, primers: int, corpus: str, patterns: int, part_mb: int, repeats: int
) -> None:
    lab.report("primers", _primers(lab, lab.corpus(genomes), primers, repeats))
    lab.report("edits", _lines(lab, lab.corpus(corpus), patterns, part_mb * 10**6, repeats))


def _primers(lab: Lab, text: Path, count: int, repeats: int) -> Iterator[Row]:
    genomes, primers = lab.scratch / "genomes.fasta", lab.scratch / "primers.fasta"
    with text.open("rb") as sequences, genomes.open("wb") as file:
        file.writelines(b">s%d\n%s" % pair for pair in enumerate(sequences))
    chosen = [p for p in sample(text, 20, 2 * count) if not p.strip(b"ACGT")][:count]
    primers.write_bytes(b"".join(b">p%d\n%s\n" % pair for pair in enumerate(chosen)))
    path, _ = lab.build(genomes, format="fasta")
    ours = "locate", path, "-f", primers, "--dna", "--mismatches", "2", "--bed"
    theirs = "seqkit", "locate", "-i", "-m", "2", "--bed", "-f", primers, genomes
    ways: dict[str, Callable[[], bytes]] = {
        "extmem": partial(_output, *_EXTMEM, *ours),
        "seqkit": partial(_output, *theirs),
    }

    def sites(bed: bytes) -> list[list[bytes]]:  # seqkit's score is always 0
        return sorted(row[:4] + row[5:] for row in map(bytes.split, bed.splitlines()))

    results = alternating(ways, repeats)
    for bed, row in results:
        yield {"sites": len(sites(bed)), "same": sites(bed) == sites(results[0][0])} | row


def _lines(lab: Lab, text: Path, count: int, part_bytes: int, repeats: int) -> Iterator[Row]:
    part = lab.prefix(text, min(part_bytes, text.stat().st_size))
    (path, _), (of_part, _) = lab.build(text), lab.build(part)
    for pattern in _rare_patterns(path, part, count):
        ours = "-F", "--edits", "2", "-I", "-e", pattern
        ways: dict[str, Callable[[], bytes]] = {
            "extmem": partial(_output, *_EXTMEM, "grep", path, *ours),
            "ugrep": partial(_output, "ugrep", "-a", "-F", "-Z2", "-e", pattern, text),
        }
        expected = _output("tre-agrep", "-k", "-2", "-e", pattern, part)
        is_same = _output(*_EXTMEM, "grep", of_part, *ours) == expected != b""
        for lines, row in alternating(ways, repeats):
            found = {"pattern": repr(pattern), "lines": lines.count(b"\n")}
            yield found | row | {"as tre-agrep on a part": is_same}


def _rare_patterns(path: Path, part: Path, count: int) -> list[str]:
    """Each is 30 bytes of a line of the part, with one of them changed."""
    rng, found = random.Random(1), list[str]()
    with extmem.open(path) as index:
        for text in (data.decode("latin-1") for data in sample(part, 30, 100 * count)):
            is_plain = text.isascii() and text.isprintable()
            if len(found) < count and is_plain and index.count(text) <= _MOST_HITS:
                at = rng.randrange(1, 30)  # ugrep takes the first byte to be right
                found.append(f"{text[:at]}q{text[at + 1 :]}")
    return found


def _output(*command: str | Path) -> bytes:
    done = subprocess.run(command, capture_output=True, env={**os.environ, "LC_ALL": "C"})
    assert done.returncode in (0, 1), done.stderr
    return done.stdout
