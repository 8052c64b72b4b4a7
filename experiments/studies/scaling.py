"""Every public operation at N and at ten times N: none may take more than 15 times as long.

Each case prepares its input, and returns the work that is to be timed. The time is the processor's,
and the least of three runs.
"""

import json
import os
import random
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import extmem
from experiments.lab import Lab, Row
from extmem import Document, Index, Store

MOST_GROWTH = 15
Work: TypeAlias = Callable[[], object]


class Bench:
    """Makes the inputs of one run, in a directory of its own."""

    def __init__(self, home: Path, text: bytes) -> None:
        self.home, self.path, self.text = home, home / "index", text
        self.stores: list[Store] = []

    def documents(self, count: int, size: int = 200) -> list[Document]:
        starts = (number * size % (len(self.text) - size) for number in range(count))
        return [Document(f"d/{n}", self.text[at : at + size]) for n, at in enumerate(starts)]

    def index(self, inputs: Any, **options: Any) -> Index:
        return extmem.build(self.path, inputs, **options)

    def of_text(self, **options: Any) -> Index:
        return self.index(Document("text", self.text), **options)

    def words(self, count: int) -> list[bytes]:
        """Distinct patterns that occur, each within a line."""
        rng, found = random.Random(1), dict[bytes, None]()
        while len(found) < count:
            at = rng.randrange(len(self.text) - 12)
            if (
                b"\n" not in (word := self.text[at : at + 12])
                and word.isascii()
                and word[5:6].isalpha()
            ):
                found[word] = None
        return list(found)

    def store(self, count: int = 0) -> Store:
        self.stores.append(store := Store(self.path))
        store.update((name, text) for name, text, _ in self.documents(count, 20))
        return store

    def file(self, name: str, content: str) -> Path:
        (self.home / name).write_text(content)
        return self.home / name


class Case(NamedTuple):
    grows: str
    operation: str
    n: int
    prepare: Callable[[Bench, int], Work]


def _on(
    make: Callable[[Bench, int], Any], work: Callable[[Any, Bench, int], object]
) -> Callable[[Bench, int], Work]:
    def prepare(bench: Bench, n: int) -> Work:
        made = make(bench, n)
        return lambda: work(made, bench, n)

    return prepare


def _asking(
    make: Callable[[Bench, int], Any], query: Callable[..., object]
) -> Callable[[Bench, int], Work]:
    return lambda bench, n: partial(query, *make(bench, n))


def _building(kind: str, bench: Bench, n: int) -> Work:
    return partial(bench.index, bench.documents(n), kind=kind)


_QUERIES: dict[str, Callable[[Any, Bench, int], object]] = {
    "count": lambda index, *_: index.count("e"),
    "count, ignoring case": lambda index, *_: index.count("the", ignore_case=True),
    "contains": lambda index, *_: index.contains("e"),
    "locate": lambda index, *_: index.locate("e"),
    "locate_batches": lambda index, *_: list(index.locate_batches("e", ordered=True)),
    "display": lambda index, *_: index.display("the", limit=None),
    "grep": lambda index, *_: list(index.grep("the")),
    "grep, scanning": lambda index, *_: list(index.grep(r"\d", before=1, globs="d/*")),
    "search": lambda index, *_: index.search(["e", "t"], none="zq", within=9),
    "sample": lambda index, *_: index.sample("e", 100, 1),
    "locate, a page": lambda index, *_: index.locate("e", 100, after=(0, 50)),
    "locate, with edits": lambda index, *_: index.locate("the end", edits=2),
    "count, with mismatches": lambda index, *_: index.count("the end", mismatches=2),
    "names": lambda index, *_: list(index.names()),
    "explain": lambda index, *_: index.explain("e", "locate"),
    "documents": lambda index, *_: list(index.documents()),
    "extract": lambda index, *_: [index.extract(d.name) for d in index.documents()],
    "export": lambda index, bench, _: index.export(bench.home / "out"),
    "export, as records": lambda index, *_: index.export(os.devnull, format="jsonl", without="zq"),
    "export, as Parquet": lambda index, *_: index.export(os.devnull, format="parquet"),
    "contamination, loose": lambda index, bench, _: index.contamination(
        [bench.text[:5000]], loose=True, ngram=3
    ).documents(),
    "scan": lambda index, *_: list(index.scan()),
    "open, info and refresh": lambda index, bench, _: (
        extmem.open(bench.path).info(),
        index.refresh(),
    ),
    "verify": lambda index, *_: index.verify(),
    "copy": lambda _, bench, __: extmem.copy(bench.path, bench.home / "copy", backend="lmdb"),
    "compact": lambda _, bench, __: extmem.compact(bench.path),
}


def _by_documents() -> Iterator[Case]:
    def built(bench: Bench, n: int) -> Index:
        return bench.index(bench.documents(n))

    def with_deletes(bench: Bench, n: int) -> Index:
        return extmem.remove(built(bench, 3000).path, range(0, 5 * n, 5))

    def with_metadata(bench: Bench, n: int) -> Index:
        text = (b"the end 1\n" + b"-" * 5000 + b"\n") * (n // 10_000)
        return bench.index(Document("d/1", text, {"large": ["value"] * (n // 9)}))

    for grows, n, make in (
        ("documents", 1000, built),
        ("deletes", 50, with_deletes),
        ("metadata size and hits", 500_000, with_metadata),
    ):
        yield from (Case(grows, name, n, _on(make, query)) for name, query in _QUERIES.items())
    for kind in ("lz78", "classic", "lz77", "lzend", "words"):
        yield Case("documents", f"build {kind}", 1000, partial(_building, kind))
    yield Case(
        "documents",
        "build, all of one name",
        1000,
        lambda b, n: lambda: b.index([Document("a", "b")] * n),
    )
    yield Case(
        "documents",
        "add, unchanged",
        1000,
        _on(built, lambda _, b, n: extmem.add(b.path, b.documents(n))),
    )
    yield Case(
        "documents",
        "add, all replaced",
        1000,
        _on(built, lambda _, b, n: extmem.add(b.path, b.documents(n, 99))),
    )
    yield Case(
        "deletes",
        "remove",
        1000,
        _on(built, lambda _, b, n: extmem.remove(b.path, [f"d/{k}" for k in range(0, n, 2)])),
    )

    def assemblies(bench: Bench, n: int) -> list[Path]:
        files = [bench.file(f"{k}.fa", f">chr1\nACGT{k}\n") for k in range(2 * n)]
        bench.index(files[:n])
        return files

    yield Case(
        "documents",
        "add, sequences of one header",
        100,
        _on(assemblies, lambda files, b, _: extmem.add(b.path, files)),
    )

    def long_names(bench: Bench, n: int) -> Index:
        return bench.index([Document(f"{'n' * 300}{k}", "text") for k in range(n)])

    yield Case("documents", "export, names that collide", 300, _on(long_names, _QUERIES["export"]))

    def record(bench: Bench, n: int) -> Path:
        return bench.file("a.jsonl", json.dumps({"text": "the", "large": ["value"] * (n // 9)}))

    yield Case(
        "metadata size and hits",
        "build from JSONL",
        500_000,
        _on(record, lambda file, b, _: b.index(file)),
    )


def _by_metadata() -> Iterator[Case]:
    def labelled(bench: Bench, n: int) -> tuple[Index]:
        documents = enumerate(bench.documents(n))
        return (bench.index(d._replace(metadata={"n": k, "of": k % 7}) for k, d in documents),)

    queries: dict[str, Callable[[Index], object]] = {
        "count, where": lambda index: index.count("e", where="of=3"),
        "sample, where few pass": lambda index: index.sample("e", where="n=3"),
        "grep, where": lambda index: list(index.grep("the", where="of=3")),
        "count_by": lambda index: index.count_by("e", "n"),
        "to_arrow": lambda index: index.display("the", limit=None).to_arrow(),
    }
    yield from (Case("documents", name, 1000, _asking(labelled, q)) for name, q in queries.items())


def _by_patterns() -> Iterator[Case]:
    def both(bench: Bench, n: int) -> tuple[Index, list[bytes]]:
        return bench.of_text(), bench.words(n)

    many: dict[str, Callable[[Index, list[bytes]], object]] = {
        "count_many": Index.count_many,
        "contamination": Index.contamination,
        "contamination, loose": lambda index, words: index.contamination(words, loose=True),
        "search": lambda index, words: index.search(any=words),
        "grep -F": lambda index, words: list(index.grep(words, fixed=True)),
        "grep -F -i": lambda index, words: list(index.grep(words, fixed=True, ignore_case=True)),
        "grep -F -w": lambda index, words: list(index.grep(words, fixed=True, word=True)),
    }
    yield from (Case("patterns", name, 1000, _asking(both, query)) for name, query in many.items())

    def line(bench: Bench, n: int, **options: Any) -> tuple[Index, bytes]:
        text = bench.text.translate(None, b"\n\\.+*?()|[]{}^$").decode("ascii", "ignore").encode()
        return bench.index(Document("line", text), **options), text[1000 : 1000 + n]

    def periodic(bench: Bench, n: int, **options: Any) -> tuple[Index, bytes]:
        return bench.index(Document("line", b"a " * 250_000), **options), b"a " * (n // 2)

    long: dict[str, Callable[[Index, bytes], object]] = {
        "count": Index.count,
        "locate": Index.locate,
        "count, ignoring case": lambda index, pattern: index.count(pattern, ignore_case=True),
        "grep -F": lambda index, pattern: list(index.grep(pattern, fixed=True)),
        "grep -F -i": lambda index, pattern: list(
            index.grep(pattern, fixed=True, ignore_case=True)
        ),
    }
    for text, make in (("ordinary", line), ("periodic", periodic)):
        for name, asked in long.items():
            for n in (100, 10_000):
                yield Case(f"pattern length, {text} text", name, n, _asking(make, asked))
        others: list[tuple[str, Callable[[Index, bytes], object]]] = [
            ("lz77", Index.count),
            ("lz78", Index.overlap),
            ("words", Index.count),
            ("words", Index.next_words),
            ("words", Index.overlap),
        ]
        for kind, asked in others:
            made = _asking(partial(make, kind=kind), asked)
            yield Case(f"pattern length, {text} text", f"{asked.__name__} on {kind}", 600, made)

    def shorter_run(bench: Bench, n: int) -> Index:
        return bench.index(Document("run", "a " * (n // 2)), kind="words")

    yield Case(
        "pattern length, periodic text",
        "overlap, in many spans",
        300,
        _on(shorter_run, lambda index, _, n: index.overlap("a " * n)),
    )


def _by_writes() -> Iterator[Case]:
    def undone(store: Store, key: str) -> None:
        with suppress(KeyError), store.transaction():
            store[key] = b"undone"
            store["missing"]
        store[key] = b"kept"

    writes: dict[str, Callable[[Store, str], object]] = {
        "put": lambda store, key: store.__setitem__(key, b"text"),
        "+=": lambda store, key: store.__setitem__(key, store[key] + b"x"),
        "popitem": lambda store, _: store.popitem(),
        "pop, then in and len": lambda store, key: (store.pop(key), key in store, len(store)),
        "setdefault": lambda store, key: store.setdefault(f"new {key}"),
        "a nested rollback": undone,
    }

    def each(write: Callable[[Store, str], object]) -> Callable[[Store, Bench, int], None]:
        def work(store: Store, _: Bench, n: int) -> None:
            with store.transaction():
                for number in range(n):
                    write(store, f"d/{number}")

        return work

    for name, write in writes.items():
        yield Case(
            "writes in a transaction",
            name,
            1000,
            _on(lambda b, n: _sealed(b.store(n)), each(write)),
        )
    for method in (Store.clear, Store.seal, Store.compact):
        made = _asking(lambda bench, n: (bench.store(n),), method)
        yield Case("writes in a transaction", method.__name__, 500, made)


def _sealed(store: Store) -> Store:
    store.seal()
    return store


def run(lab: Lab, corpus: str, text_bytes: int, repeats: int, share: float = 1) -> None:
    """`share` picks some of the cases, for a quick run."""
    with lab.corpus(corpus).open("rb") as file:
        text = file.read(text_bytes)

    def seconds(case: Case, n: int) -> float:
        (home := lab.scratch / "scaling").mkdir()
        work = case.prepare(bench := Bench(home, text), n)
        start = time.process_time()
        work()
        taken = time.process_time() - start
        for store in bench.stores:
            store.close()
        shutil.rmtree(home)
        return taken

    def row(case: Case) -> Row:
        runs = [(seconds(case, case.n), seconds(case, 10 * case.n)) for _ in range(repeats)]
        small, large = map(min, zip(*runs, strict=True))
        return {
            "what grows": case.grows,
            "operation": case.operation,
            "N": case.n,
            "at N, ms": 1e3 * small,
            "at 10 N, ms": 1e3 * large,
            "growth": large / small,
        }

    cases = [*_by_documents(), *_by_metadata(), *_by_patterns(), *_by_writes()]
    rows = lab.report("scaling", map(row, cases[:: round(1 / share)]))
    over = [row for row in rows if row["growth"] > MOST_GROWTH]
    print(f"\n{len(over)} of {len(rows)} cases grow more than {MOST_GROWTH} times")
