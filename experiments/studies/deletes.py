"""What a count costs once a share of the documents has been deleted."""

import random
from collections.abc import Callable, Iterator
from functools import partial

import extmem
from experiments.lab import Lab, Row, timed


def run(lab: Lab, corpus: str, documents: int, size: int, deleted: int, pattern: str) -> None:
    with lab.corpus(corpus).open("rb") as file:
        texts = [file.read(size) for _ in range(documents)]
    built = extmem.build(
        lab.scratch / "deletes", map(extmem.Document, map(str, range(documents)), texts)
    )
    doomed = random.Random(1).sample(range(documents), deleted)
    wanted = sum(texts[n].count(pattern.encode()) for n in set(range(documents)) - set(doomed))

    def remove(path: str, calls: int) -> None:
        for call in range(calls):
            extmem.remove(path, doomed[call::calls])

    def one_by_one(path: str) -> None:
        with extmem.Store(path) as store:
            for document in doomed:
                del store[str(document)]

    def rows() -> Iterator[Row]:
        ways: dict[str, Callable[[str], None]] = {
            "one remove": partial(remove, calls=1),
            "40 removes": partial(remove, calls=40),
            "a Store, one by one": one_by_one,
        }
        for number, (how, delete) in enumerate(ways.items()):
            path = extmem.copy(built.path, lab.scratch / f"deletes-{number}").path
            _, seconds = timed(delete, path)
            with extmem.open(path) as index, index.measure() as io:
                assert index.count(pattern) == wanted
                growth = index.info()["index_bytes"] / built.info()["index_bytes"]
            yield {
                "how": how,
                "seconds": seconds,
                "pages": io.pages,
                "rounds": io.rounds,
                "size over before": growth,
            }

    lab.report("deletes", rows())
