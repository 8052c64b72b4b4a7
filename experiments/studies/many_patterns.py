"""`grep -F -f` with thousands of the text's own words, beside GNU grep, from start to exit."""

import os
import random
import re
import subprocess
import sys
from collections.abc import Iterator
from statistics import median

from experiments.lab import Lab, Row, timed


def run(lab: Lab, corpus: str, text_bytes: int, words: list[int], repeats: int) -> None:
    text = lab.prefix(lab.corpus(corpus), text_bytes)
    index, _ = lab.build(text)
    vocabulary = sorted(set(re.findall(rb"[A-Za-z]+", text.read_bytes())))

    def lines(command: list[object]) -> int:
        done = subprocess.run(
            list(map(str, command)),
            capture_output=True,
            check=True,
            env=os.environ | {"LC_ALL": "C"},
        )
        return done.stdout.count(b"\n")

    def rows() -> Iterator[Row]:
        for count in words:
            (listed := lab.scratch / "words").write_bytes(
                b"\n".join(random.Random(1).sample(vocabulary, count))
            )
            for flags in ("-F", "-Fi"):
                ours = [sys.executable, "-m", "extmem", "grep", index, flags, "-f", listed]
                theirs = ["grep", "-aH", flags, "-f", listed, text]
                runs = [(timed(lines, ours), timed(lines, theirs)) for _ in range(repeats)]
                ratios = [mine[1] / other[1] for mine, other in runs]
                yield {
                    "words": count,
                    "flags": flags,
                    "lines": runs[0][0][0],
                    "GNU grep's lines": runs[0][1][0],
                    "seconds": median(mine[1] for mine, _ in runs),
                    "over GNU grep": median(ratios),
                    "least": min(ratios),
                    "most": max(ratios),
                }

    lab.report("many_patterns", rows())
