"""The sieve passes every line that matches, and few others; and what a grep then costs."""

import random
import tracemalloc
from array import array

import pytest

import extmem
from extmem.search.grep.patterns import compiled
from support.texts import prose

_CLASSES = r". \w \W \d \D \s \S [ab] [^a] [a-k7] [é-ÿ] [\d-] \pL \PL [[:upper:]] [[:^alpha:]]"
_OTHERS = r"\. \b \B ^ $ \x61 \x{e9} \Qa.\E \t \x00 \101 (?i) (?i:k) (?-i:a) (?s:.) ()"
ATOMS = [*"abkSéſ7-", *_CLASSES.split(), *_OTHERS.split()]
REPEATS = ["?", "*", "+", "{2}", "{0}", "{1,3}", "{2,}", "*?", "+?", "??", "{2}?", "{70}"]


def some_expression(rng, depth=0):
    if depth == 3 or rng.random() < 0.3:
        return rng.choice(ATOMS)
    parts = [some_expression(rng, depth + 1) for _ in range(rng.choice([2, 3, 3, 18 >> 2 * depth]))]
    group = f"({rng.choice(['', '', '|']).join(parts)})"
    return group + rng.choice(REPEATS) * (rng.random() < 0.4)


def passing(sieve, text):
    return {text.count(b"\n", 0, at) for at in array("q", sieve.positions(text, 0))}


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_it_passes_every_line_that_matches(encoding, count=60):
    rng, sifted = random.Random(encoding), 0
    text = "".join(rng.choices("aaabbkKKsSſéÉ٣7-. \t\v\0\n\n", k=3000)).encode()
    text = b"x\n" * 5000 + text + b"a" * 200 + b"\n\xe9\xc9k\n"
    for _ in range(count):
        pattern = some_expression(rng).encode() + b"|\xff" * (encoding != "utf-8")
        try:
            expression = compiled([pattern], False, rng.random() < 0.3, False)
        except extmem.UsageError:
            continue
        own = text[rng.choice([9000, 9998]) :]
        matching = {own.count(b"\n", 0, start) for start, _ in expression.matches(own, False)}
        passed = passing(expression.sieve(), own)
        assert matching <= passed, pattern
        sifted += len(passed) < 100
    assert sifted > count // 8


@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        (r"\b([0-9]{1,3}\.){3}[0-9]{1,3}\b", "at 10.0.12.7"),
        (r"[\w.]+@[\w.]+", "é@example.org"),
        (r"(?i)(time[d ]*out|refused):", "TIMED OUT:"),
        (r"\w{25}", "é" * 25),
    ],
)
def test_it_passes_no_other_line_of_prose(pattern, line):
    text = prose(50_000) + b"\n1.2.3 and x@ y\n" + line.encode() + b"\n"
    sieve = compiled([pattern.encode()], False, False, False).sieve()
    assert passing(sieve, text) == {0, text.count(b"\n") - 1}


def test_a_scan_looks_up_only_the_documents_that_pass(build):
    texts = [b"record %d" % n for n in range(60_000)]
    index = build(texts, page_size=4096)
    with index.measure() as io:
        found = index.grep(r"[0-4]{2}[5-9][^0-8]{9}|[5-9]{5}$")
        assert (found.scans, next(found).document) == (True, 55_555)
    assert (io.by_component["documents"], io.by_component["names"]) == (2, 3)


def test_a_count_holds_no_match_and_a_limit_ends_the_reading(build):
    text = prose(3_000_000)
    index = build([text, text[:1_000_000].replace(b"\n", b" "), b"", b"e"], page_size=4096)
    lines = sum(b"e" in line for line in text.split(b"\n"))
    assert [count for *_, count in index.grep("e").counts()] == [lines, 1, 1]
    tracemalloc.start()
    counts = [count for *_, count in index.grep("e").counts(of_matches=True)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert counts == [text.count(b"e"), text.count(b"e", 0, 1_000_000), 1]
    assert peak < 30 << 20
    with index.measure() as io:
        assert next(index.grep(r"\w")).number == 1
    assert io.pages < 6
