"""The kind `tokens` beside infini-gram and tokengrams, on the ids that a whole text has."""

import random
import shutil
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

import numpy as np

import extmem
from experiments.lab import MIB, Lab, Row, alternating, isolated, size_of, timed
from experiments.peers import InfiniGram

_SEPARATOR = 0xFFFF  # which infini-gram puts before each document
_LONGEST = 20
# infini-gram starts threads by the thousand for exact next tokens, and aborts if it gets no more.
_MOST_ASKED = 20_000


def run(
    lab: Lab,
    corpus: str,
    tokenizer: str,
    ngrams: int,
    frequent: list[str],
    repeats: int,
    builds: list[list[str]],
) -> None:
    from tokengrams import MemmapIndex

    text = lab.corpus(corpus)
    path, built = lab.build(text, kind="tokens", tokenizer=tokenizer, memory="512MiB")
    ids, index = _whole(text, tokenizer), extmem.open(path)
    end = index.info()["token_ids"] - 1
    theirs, seconds = timed(_build_infini_gram, lab.scratch / "infini-gram", ids)
    engine = _engine(theirs, end)
    (files := lab.scratch / "tokengrams").mkdir()
    ids.tofile(files / "tokens")
    other, other_seconds = timed(
        MemmapIndex.build, str(files / "tokens"), str(files / "table"), end + 1
    )
    sizes = {
        "extmem": (path, built.seconds),
        "infini-gram": (theirs, seconds),
        "tokengrams": (files, other_seconds),
    }
    lab.report(
        "token_sizes",
        (
            {"by": name, "bytes": size_of(own), "bits a token": 8 * size_of(own) / len(ids)}
            | {"of infini-gram's": size_of(own) / size_of(theirs), "seconds to build": took}
            for name, (own, took) in sizes.items()
        ),
    )
    asked = _ngrams(ids, ngrams)
    lab.report("token_checks", [_checked(index, engine, ids, asked, end)])
    counts = {"infini-gram": engine.count, "extmem": index.count, "tokengrams": other.count}
    following = {
        "infini-gram": engine.ntd,
        "infini-gram, from its sample of 1,000": partial(engine.ntd, max_support=1000),
        "extmem": partial(index.next_tokens, top=None),
        "extmem, the first 10": index.next_tokens,
        "tokengrams": other.count_next,
    }
    rare = [ngram for ngram in asked if index.count(ngram) <= _MOST_ASKED]
    jobs = {"a count": (counts, asked), f"next tokens of {len(rare):,}": (following, rare)}
    rows = [row for job, own in jobs.items() for row in _times(job, *own, repeats)]
    del following["infini-gram"]
    for context in frequent:
        ngram = [token.id for token in index.tokenize(context)]
        job = f"after {context!r}, {index.count(ngram):,} times"
        rows += _times(job, following, [ngram], repeats)
        exact = {"by": "infini-gram", "ms": _apart(theirs, end, ngram, repeats)}
        rows.append(dict.fromkeys(rows[0]) | {"job": job} | exact)
    lab.report("token_times", rows)
    lab.report("token_builds", (_built(lab, *build) for build in builds))


def _whole(text: Path, name: str) -> Any:
    from tokenizers import Tokenizer

    loaded: Any = Tokenizer.from_pretrained(name)
    encoder = loaded.compile() if hasattr(loaded, "compile") else loaded
    decoded = text.read_bytes().decode(errors="replace")
    return np.array(encoder.encode(decoded, add_special_tokens=False).ids, np.uint16)


def _build_infini_gram(directory: Path, ids: Any) -> Path:
    """It is given the ids, and so only sorts them."""
    directory.mkdir()
    np.insert(ids, 0, _SEPARATOR).tofile(directory / "tokenized.0")
    InfiniGram.sort(directory, "u16")
    return directory


def _engine(directory: Path, end: int) -> Any:
    from infini_gram.engine import InfiniGramEngine

    return InfiniGramEngine(index_dir=str(directory), eos_token_id=end, max_support=1 << 40)


def _apart(directory: Path, end: int, ngram: list[int], repeats: int) -> float | None:
    """Its milliseconds for exact next tokens, in a process of its own. None if that aborts."""
    try:
        return float(isolated(_warm_milliseconds, directory, end, ngram, repeats).result)
    except BrokenProcessPool:
        return None


def _warm_milliseconds(directory: Path, end: int, ngram: list[int], repeats: int) -> float:
    (engine := _engine(directory, end)).ntd(ngram)
    return 1000 * median(timed(engine.ntd, ngram)[1] for _ in range(repeats))


def _ngrams(ids: Any, count: int) -> list[list[int]]:
    """All differ. About every tenth has one token changed, and so is mostly absent."""
    rng, found = random.Random(1), dict[tuple[int, ...], list[int]]()
    while len(found) < count:
        start = rng.randrange(len(ids) - _LONGEST)
        ngram = ids[start : start + rng.randint(1, _LONGEST)].tolist()
        if rng.random() < 0.1:
            ngram[rng.randrange(len(ngram))] = int(ids[rng.randrange(len(ids))])
        found[tuple(ngram)] = ngram
    return list(found.values())


def _checked(index: extmem.Index, engine: Any, ids: Any, asked: list[list[int]], end: int) -> Row:
    padded, wrong = np.append(ids, [end] * (_LONGEST + 1)), Counter[str]()
    for ngram in asked:
        places = np.flatnonzero(ids == ngram[0])
        for step, number in enumerate(ngram[1:], 1):
            places = places[padded[places + step] == number]
        naive = dict(Counter(padded[places + len(ngram)].tolist()))
        ours = {
            end if row.id is None else row.id: row.count for row in index.next_tokens(ngram, None)
        }
        if len(places) <= _MOST_ASKED:
            found = engine.ntd(ngram)["result_by_token_id"]
            theirs = {number: own["cont_cnt"] for number, own in found.items()}
        else:
            theirs = {number: engine.count([*ngram, number])["count"] for number in ours}
        first = [row.count for row in index.next_tokens(ngram)]
        wrong["naive"] += (index.count(ngram), ours) != (len(places), naive)
        wrong["naive"] += first != sorted(naive.values(), reverse=True)[:10]
        # infini-gram's text has nothing after its last token. The totals still hold it to that.
        ours, theirs = ({n: own for n, own in each.items() if n != end} for each in (ours, theirs))
        wrong["theirs"] += (index.count(ngram), ours) != (engine.count(ngram)["count"], theirs)
    return {
        "tokens": len(ids),
        "n-grams": len(asked),
        "unlike naive code": wrong["naive"],
        "unlike infini-gram": wrong["theirs"],
        "pages of a cold count": mean(index.explain(ngram).pages for ngram in asked),
    }


def _times(job: str, ways: dict[str, Any], asked: list[Any], repeats: int) -> Iterator[Row]:
    def ask(way: Callable[[Any], object]) -> None:
        for ngram in asked:
            way(ngram)

    for way in ways.values():
        ask(way)
    for _, row in alternating({name: partial(ask, way) for name, way in ways.items()}, repeats):
        milliseconds = 1000 * row.pop("seconds") / len(asked)
        yield {"job": job, "by": row["by"], "ms": milliseconds} | row


def _built(lab: Lab, corpus: str, tokenizer: str, memory: str) -> Row:
    made = isolated(_build, path := lab.scratch / "other", lab.corpus(corpus), tokenizer, memory)
    with extmem.open(path) as index:
        info, tokens = index.info(), index.next_tokens([], 0).total
    shutil.rmtree(path)
    return {
        "corpus": corpus,
        "tokenizer": tokenizer,
        "ids": info["token_ids"],
        "memory": memory,
        "peak MiB": made.peak_bytes // MIB,
        "seconds": made.seconds,
        "segments": info["segments"],
        "of the text": info["index_bytes"] / info["text_bytes"],
        "bits a token": 8 * info["index_bytes"] / tokens,
    }


def _build(path: Path, text: Path, tokenizer: str, memory: str) -> None:
    extmem.build(path, text, kind="tokens", tokenizer=tokenizer, memory=memory).close()
