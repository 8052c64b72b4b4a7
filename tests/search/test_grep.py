"""grep against a naive matcher, and its output."""

import json
import random
import re
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import extmem
from extmem import Document
from extmem.search.grep import context, line_search, sheets
from support.terminal import on_terminal, run
from support.texts import prose

ATOMS = [
    "a",
    "b",
    "ab",
    "ba ",
    "é",
    "K",
    ".",
    r"\w",
    r"\W",
    r"\d",
    r"\s",
    "[ab]",
    "[^a]",
    r"\.",
    r"\x61",
    "^",
    "$",
]
expressions = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.one_of(
        st.lists(inner, min_size=2, max_size=4).map("".join),
        st.lists(inner, min_size=2, max_size=3).map(lambda parts: f"({'|'.join(parts)})"),
        st.tuples(inner, st.sampled_from(["?", "*", "+", "{2}", "{0,2}"])).map("(?:%s)%s".__mod__),
    ),
    max_leaves=6,
)
rng = random.Random(0)
TEXTS = [
    "".join(rng.choices("aabbAÉék\u212a. 7\0\n", [*[3] * 13, rng.choice([0.1, 4])], k=size))
    for size in (0, 1, 9, 40, 3000, 200, 0, 2500, 70)
] + ["\n", "\n\nab\r\n"]


def naive(texts, pattern, ignore_case=False, word=False, max_count=None, before=0, after=0):
    matcher = re.compile(rf"(?<!\w)(?:{pattern})(?!\w)" if word else pattern, re.I * ignore_case)
    found = []
    for document, text in enumerate(texts):
        rows = re.findall(r"[^\n]*\n|[^\n]+", text)
        matching = [n for n, row in enumerate(rows) if matcher.search(row.removesuffix("\n"))][
            :max_count
        ]
        shown = {n for match in matching for n in range(max(match - before, 0), match + after + 1)}
        offset = 0
        for n, row in enumerate(rows):
            if n in shown:
                found.append((document, n + 1, offset, row.encode(), n in matching))
            offset += len(row.encode())
    return found


def summary(found):
    return [
        (line.document, line.number, line.offset, line.text, bool(line.spans)) for line in found
    ]


@pytest.mark.parametrize("shape", ["one segment", "cut", "classic", "unsealed", "scanned"])
def test_against_a_naive_matcher(build, tmp_path, monkeypatch, shape):
    for module, name, value in (
        (context, "_NEAR", 9),
        (context, "MARGIN", 3),
        (sheets, "MARGIN", 3),
        (sheets, "_MOST_BYTES", 700),
        (sheets, "_FEW_HITS", 5),
        *[(line_search, "rarest_literals", lambda *_: None)] * (shape == "scanned"),
        (extmem.snapshot.segment, "_FEW_BYTES", 5),
    ):
        monkeypatch.setattr(module, name, value)
    if shape == "unsealed":
        with extmem.Store(tmp_path / "store") as store:
            store.update({str(number): text for number, text in enumerate(TEXTS)})
        index = extmem.open(store.path)
    else:
        memory = 100 if shape in ("cut", "scanned") else None
        kind = "classic" if shape == "classic" else "lz78"
        index = build(TEXTS, page_size=256, segment_memory=memory, kind=kind)

    @settings(max_examples=15 if shape == "classic" else 80)
    @given(
        pattern=expressions,
        options=st.fixed_dictionaries(
            {},
            optional={
                "ignore_case": st.booleans(),
                "word": st.booleans(),
                "max_count": st.integers(0, 3),
                "before": st.integers(0, 3),
                "after": st.integers(0, 3),
            },
        ),
    )
    def check(pattern, options):
        found, expected = index.grep(pattern, **options), naive(TEXTS, pattern, **options)
        assert summary(found) == expected
        counts = Counter(document for document, *_, matches in expected if matches)
        assert {document: count for document, _, count in found.counts()} == counts

    check()


def test_the_rarest_literal_is_used_and_line_numbers_come_from_samples(build):
    text = prose(3_000_000) + b"\ne kvm_x_get_fpu e\n" + prose(9000)
    index = build([text], page_size=4096)
    for pattern, options in ((r"e \w+_get_fpu", {}), ("KVM_X_GET", {"ignore_case": True})):
        with index.measure() as io:
            found = index.grep(pattern, **options)
            assert [line.number for line in found] == [text.count(b"\n", 0, 3_000_000) + 2]
        assert not found.scans
        assert io.by_component["text"] <= 6
    with index.measure() as io:
        found = index.grep(r"\pP\pL\pP")
        assert (found.scans, len(list(found))) == (True, 1)
    assert io.by_component["text"] == index.info()["components"]["text"] // 4096


def test_a_line_of_10_mb_and_a_last_line_without_an_end(build):
    long = (b"x" * 99_990 + b" a needle ") * 100
    index = build([b"first\n" + long + b"\nlast needle"])
    for pattern in ("needle", r"\pL\pZ\pL{6}"):
        found = [(line.number, len(line.text), len(line.spans)) for line in index.grep(pattern)]
        assert found == [(2, len(long) + 1, 100), (3, 11, 1)]


def test_a_wide_context_reads_the_text_about_once(build):
    index = build([(b"hit\n" + (b"y" * 99 + b"\n") * 50) * 200], page_size=4096)
    with index.measure() as io:
        assert len(list(index.grep("hit", before=10**6, after=10**6))) == 200 * 51
    assert io.cache_hits < 200 * 10


def test_patterns_that_are_not_utf8_or_not_expressions(build):
    index = build([b"caf\xe9 (a+\n", "É\\Q".encode()])
    assert [line.spans for line in index.grep([b"f\xe9", b"(a+"], fixed=True)] == [[(2, 4), (5, 8)]]
    assert [line.document for line in index.grep(r"(?i)\x{e9}\Q\Q")] == [1]
    assert list(index.grep([])) == []
    assert len(list(build([b"\na{9999999999}"]).grep(".{9999999999}"))) == 1
    with pytest.raises(extmem.UsageError, match=r"missing \)"):
        index.grep("(a+")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    documents = [
        Document("src/a.c", "one\ntwo cats, a cat\nthree\nfour\nfive\nCat"),
        Document("doc/b.txt", b"cat \x1b[2J\xff\n"),
        Document("nfd", "cafe\u0301"),
    ]
    return extmem.build(tmp_path_factory.mktemp("grep") / "index", documents).path


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("cat", b"src/a.c:two cats, a cat\ndoc/b.txt:cat \x1b[2J\xff\n"),
        ("-nb -g *.c -i cat", b"src/a.c:2:4:two cats, a cat\nsrc/a.c:6:36:Cat\n"),
        ("-obw cat --glob !doc", b"src/a.c:16:cat\n"),
        ("-ci cat", b"src/a.c:2\ndoc/b.txt:1\n"),
        ("-co cat", b"src/a.c:2\ndoc/b.txt:1\n"),
        ("-l -e two -e J", b"src/a.c\ndoc/b.txt\n"),
        ("-F -o [2J", b"doc/b.txt:[2J\n"),
        ("-m1 -A1 -g *.c ^t", b"src/a.c:two cats, a cat\nsrc/a.c-three\n"),
        ("-n -C1 -A0 one|five", b"src/a.c:1:one\n--\nsrc/a.c-4-four\nsrc/a.c:5:five\n"),
        ("--color always iv", b"\x1b[35msrc/a.c\x1b[0m:f\x1b[1;31miv\x1b[0me\n"),
        ("-l -g !*.c -g a.c (?-m)^five", b"src/a.c\n"),
        ("-l -e -x -e -- -e five", b"src/a.c\n"),
        ("-f -", b"src/a.c:one\nsrc/a.c:four\n"),
    ],
)
def test_output(path, arguments, expected):
    done = run("grep", path, *arguments.split(), stdin="one\r\nfour\r\n".encode("utf-16-le"))
    assert (done.stdout, done.stderr) == (expected, b"")


def test_json_exit_codes_and_notes(path):
    begin, match, end, last = map(json.loads, run("grep", path, "2J", "--json").stdout.splitlines())
    assert [message["type"] for message in (begin, match, end, last)] == [
        "begin",
        "match",
        "end",
        "summary",
    ]
    assert match["data"] == {
        "path": {"text": "doc/b.txt"},
        "lines": {"bytes": "Y2F0IBtbMkr/Cg=="},
        "line_number": 1,
        "absolute_offset": 0,
        "submatches": [{"match": {"text": "2J"}, "start": 6, "end": 8}],
    }
    assert run("grep", path, "dog", status=1).stdout == b""
    assert b"cannot be used" in run("grep", path, "a(", status=2).stderr
    assert b"scanned" in run("grep", path, r"\d").stderr
    assert b"\x1b" not in on_terminal("grep", path, "2J")
    for command in ("count", "locate", "display", "grep"):
        assert (
            b"normal form NFD has" in run(command, path, "café", status=command != "count").stderr
        )
