"""A build from compressed JSON Lines, beside one from the same text as a plain file."""

import gzip
import json
from statistics import median

from experiments.lab import Lab


def run(lab: Lab, corpus: str, record_bytes: int, repeats: int) -> None:
    plain, shard = lab.corpus(corpus), lab.scratch / "shard.json.gz"
    with plain.open("rb") as text, gzip.open(shard, "wt", compresslevel=6) as records:
        while part := text.read(record_bytes):
            record = {"text": part.decode(errors="replace"), "url": f"page-{text.tell()}"}
            records.write(json.dumps(record) + "\n")
    pairs = [
        [lab.build(path, format="auto")[1].seconds for path in (plain, shard)]
        for _ in range(repeats)
    ]
    ratios = [records / plain for plain, records in pairs]
    row = {"plain s": median(plain for plain, _ in pairs), "ratio": median(ratios)}
    lab.report("records", [row | {"least": min(ratios), "most": max(ratios)}])
