"""Peak memory on the inputs and queries that are most likely to break a budget."""

import random
import resource
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import extmem
from experiments.lab import MIB, Lab, isolated, sample, timed
from extmem.options import BuildOptions


def run(lab: Lab, corpus: str, memory: str, size: int, documents: int, queries: int) -> None:
    text = lab.corpus(corpus)
    cases: dict[str, tuple[Callable[..., str], tuple[object, ...]]] = {
        f"{size / 1e6:g} MB of random bytes": (_random_bytes, (memory, size)),
        f"{size / 1e6:g} MB of one byte": (_one_byte, (memory, size)),
        f"{documents:,} tiny documents": (_tiny_documents, (memory, documents)),
        f"{corpus}, from a pipe, then searched": (_pipe, (memory, text, queries)),
        f"{corpus} in tiny segments, 64 descriptors": (_many_segments, (text,)),
    }
    runs = (
        (name, isolated(task, lab.scratch / f"hard-{number}", *arguments))
        for number, (name, (task, arguments)) in enumerate(cases.items())
    )
    lab.report(
        "hard_inputs",
        (
            {"input": name, "seconds": seconds, "peak MiB": peak / MIB, "result": result}
            for name, (result, seconds, peak) in runs
        ),
    )


def _built(path: Path, texts: Iterable[bytes], memory: str) -> str:
    documents = (extmem.Document(f"document/{n}", text) for n, text in enumerate(texts))
    return f"{extmem.build(path, documents, memory=memory).info()['segments']} segments"


def _random_bytes(path: Path, memory: str, size: int) -> str:
    rng = random.Random(1)
    return _built(path, (rng.randbytes(size // 100) for _ in range(100)), memory)


def _tiny_documents(path: Path, memory: str, count: int) -> str:
    return _built(path, (b"record %d" % number for number in range(count)), memory)


def _one_byte(path: Path, memory: str, size: int) -> str:
    with path.with_suffix(".txt").open("wb") as file:
        file.writelines(b"a" * (size // 100) for _ in range(100))
    index, length = extmem.build(path, file.name, memory=memory), size // 1000
    count, seconds = timed(index.count, b"a" * length)
    _, scan = timed(lambda: sum(chunk.count(b"a") for chunk in index.extract_chunks(0)))
    assert count == size - length + 1
    return f"{length:,} bytes counted in {seconds:.2f} s; reading the text takes {scan:.2f} s"


def _pipe(path: Path, memory: str, text: Path, queries: int) -> str:
    with subprocess.Popen(["cat", text], stdout=subprocess.PIPE, text=True) as cat:
        sys.stdin = cat.stdout
        extmem.build(path, "-", memory=memory, format="bytes").close()
    with extmem.open(path, cache="32MiB") as index:
        for pattern in sample(text, 15, queries):
            index.count(pattern)
            index.display(pattern, limit=3)
        hits = sum(map(len, index.locate_batches(b"e")))
        assert hits == sum(map(len, index.locate_batches(b"e", ordered=True)))
    return f"{queries:,} counts and displays, then {hits:,} hits streamed twice, cache 32MiB"


def _many_segments(path: Path, text: Path) -> str:
    resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))
    # No real budget is this small.
    BuildOptions.segment_memory = text.stat().st_size // 3500  # type: ignore[assignment, method-assign]
    index, (pattern,) = extmem.build(path, text, format="bytes"), sample(text, 15, 1)
    assert index.count(pattern) == len(index.locate(pattern)) > 0
    return f"{index.info()['segments']} segments"
