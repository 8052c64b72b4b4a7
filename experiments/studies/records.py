"""A build from compressed JSON Lines, beside one from the same text as a plain file."""

import gzip
import json
from pathlib import Path
from statistics import median

import extmem
from experiments.lab import Lab, isolated


def run(lab: Lab, corpus: str, record_bytes: int, repeats: int) -> None:
    plain, shard = lab.corpus(corpus), lab.scratch / "shard.json.gz"
    with plain.open("rb") as text, gzip.open(shard, "wt", compresslevel=6) as records:
        while part := text.read(record_bytes):
            record = {"text": part.decode(errors="replace"), "url": f"page-{text.tell()}"}
            records.write(json.dumps(record) + "\n")
    index = lab.scratch / "records.idx"
    pairs = [
        [isolated(_build, index, path).seconds for path in (plain, shard)] for _ in range(repeats)
    ]
    ratios = [records / plain for plain, records in pairs]
    row = {"plain s": median(plain for plain, _ in pairs), "ratio": median(ratios)}
    lab.report("records", [row | {"least": min(ratios), "most": max(ratios)}])


def _build(index: Path, text: Path) -> None:
    extmem.build(index, text, overwrite=True)
