"""Word edges, distances and windows in text whose characters have several bytes."""

import random
import re

import pytest

import extmem
from support.terminal import run

pytestmark = pytest.mark.usefixtures("here")


def index_of(*texts, **options):
    documents = [extmem.Document(str(number), text) for number, text in enumerate(texts)]
    return extmem.build("i", documents, overwrite=True, **options)


@pytest.mark.parametrize(
    ("expression", "line", "matches"),
    [
        (r"\bтест\b", "это тест тут", ["тест"]),
        (r"\büber\b", "über, über, darüber", ["über", "über"]),
        (r"\bcafé\b", "cafés", []),
        (r"\bcaf\b", "café", []),
        (r"caf\B", "café", ["caf"]),
        (r"\b\Qé.\E", "é. aé.", ["é."]),
        (r"[^\W\d]+", "été 42", ["été"]),
        (r"[\W_]+", "é_–é", ["_–"]),
        (r"[\S]+", "a\u00a0é", ["a", "é"]),
        ("[[]a[]]", "[a]", ["[a]"]),
    ],
)
def test_word_edges_and_classes_know_unicode(expression, line, matches):
    found = [each.text[a:b] for each in index_of(line).grep(expression) for a, b in each.spans]
    assert [text.decode() for text in found] == matches


@pytest.mark.parametrize("expression", ["[a-z&&[^b]]", r"[\w--\d]", "[a~~b]", "[[a-c][x-z]]"])
def test_operations_on_sets_are_refused(expression):
    with pytest.raises(extmem.UsageError, match="RE2 has no &&"):
        index_of("a").grep(expression)


def test_word_edges_agree_with_pythons():
    rng = random.Random(3)
    letters = ["a", "0", "1", "<", ">", " ", "é", "ж", "—", "日", "😀", "\udcff"]
    lines = [
        "".join(rng.choices(letters[: rng.choice([6, 12])], k=rng.randrange(1, 9)))
        for _ in range(150)
    ]
    index = index_of("\n".join(lines) + "\n")
    atoms = [r"\b", r"\b", r"\B", "a", "é", r"\w+", r"\w", "[0<ж]", "(?:—|1)", "a?", "^", "$", " "]
    for _ in range(150):
        expression = "".join(rng.choices(atoms, k=rng.randrange(1, 5)))
        expected = {}
        for number, line in enumerate(lines, 1):
            if match := re.search(expression, line):
                ends = (line[:end].encode(errors="surrogateescape") for end in match.span())
                expected[number] = tuple(map(len, ends))
        assert {line.number: line.spans[0] for line in index.grep(expression)} == expected, (
            expression
        )


@pytest.mark.parametrize("how", ["edits", "mismatches"])
@pytest.mark.parametrize(
    ("pattern", "text"), [("Малина", "Марина"), ("東京都", "東京府"), ("cafe", "café")]
)
def test_a_character_is_one_difference(how, pattern, text):
    index = index_of(f"a {text} b\n")
    hits = index.locate(pattern, characters=True, **{how: 1})
    assert (list(hits), hits.lengths[0], hits.costs[0]) == ([(0, 2)], len(text.encode()), 1)
    assert [
        line.spans for line in index.grep(pattern, fixed=True, characters=True, **{how: 1})
    ] == [[(2, 2 + len(text.encode()))]]


def test_the_command_line_says_what_it_counts():
    index_of("Марина\n")
    asked = "grep", "i", "-F", "Малина", "--edits", 1
    assert b"counted in bytes" in run(*asked, status=1).stderr
    done = run(*asked, "--characters", "-I")
    assert (done.stdout.decode(), done.stderr) == ("Марина\n", b"")
    assert b"has no effect" in run("count", "i", "x", "--characters").stderr


@pytest.mark.parametrize("ignore_case", [False, True])
@pytest.mark.parametrize("how", ["edits", "mismatches"])
def test_characters_match_as_bytes_would_that_stood_for_them(build, how, ignore_case):
    """Across cuts too, which may fall inside a character."""
    rng, wide, narrow = random.Random(5), "aAжЖ日😀\n\udcff", "aAbBcd\ne"
    texts = ["".join(rng.choices(wide, k=size)) for size in (2000, 0, 3, 700)]
    table = str.maketrans(wide, narrow)
    index = build(texts, segment_memory=40, page_size=256)
    model = build([text.translate(table) for text in texts])
    assert index.info()["segments"] > 1

    def offset(document, characters):
        return len(texts[document][:characters].encode(errors="surrogateescape"))

    for size, most in ((4, 1), (9, 2), (30, 3)):
        pattern = texts[0][(at := rng.randrange(1900)) : at + size]
        options = {how: most, "ignore_case": ignore_case}
        hits = index.locate(pattern, characters=True, **options)
        expected = model.locate(pattern.translate(table), **options)
        assert list(zip(hits, hits.offsets + hits.lengths, hits.costs, strict=True)) == [
            ((n, offset(n, start)), offset(n, start + length), cost)
            for (n, start), length, cost in zip(
                expected, expected.lengths, expected.costs, strict=True
            )
        ]
        assert index.count(pattern, characters=True, **options) == len(hits) > 0


def test_characters_has_limits_that_it_names():
    index = index_of("text")
    with pytest.raises(extmem.UsageError, match="300 different characters"):
        index.count("".join(map(chr, range(0x4E00, 0x4E00 + 300))), edits=1, characters=True)
    with pytest.raises(extmem.UsageError, match="either dna or characters"):
        index.count("ACGT", edits=1, dna=True, characters=True)


@pytest.mark.parametrize(
    "letters", ["".join(map(chr, range(0x4E00, 0x5000))), "กขคงจฉชซญฎ", "ACGT"], ids=len
)
@pytest.mark.parametrize("before", ["", "Question 1: "])
def test_text_without_spaces_is_judged_all_along(letters, before):
    rng = random.Random(7)
    known, new = ("".join(rng.choices(letters, k=350)) for _ in range(2))
    texts = [before + known[:50] + new[50:], before + new[:2] + known[2:]]
    start_only, copy = index_of(known).contamination(texts)
    assert 0 < start_only.share < 0.2 and start_only.verdict == "clean"
    assert copy.verdict == "dirty"


@pytest.mark.parametrize("kind", ["lz78", "words"])
def test_white_space_around_a_text_does_not_count_and_a_short_one_is_not_judged(kind):
    index = index_of("B is the answer to this.", kind=kind)
    rows = index.contamination(["B", " the answer to this.\n", " \n", "nothing of the sort"])
    assert [row.verdict for row in rows] == ["short", "dirty", "short", "clean"]
    assert rows.totals == {"clean": 1, "suspicious": 0, "dirty": 1, "short": 2}
    assert "short" not in index.contamination(["nothing of the sort"]).totals


def test_integers_stay_integers_in_pandas_beside_missing_ones():
    big = (1 << 53) + 1
    documents = [
        extmem.Document("a", "a needle in a haystack", {"n": big}),
        extmem.Document("b", "a"),
    ]
    index = extmem.build("i", documents)
    frame = index.contamination(["needle in a haystack", "nothing of the sort"]).to_pandas()
    assert [str(frame[name].dtype) for name in ("document", "offset")] == ["Int64"] * 2
    assert frame["offset"][0] == 2 and frame["offset"].isna()[1]
    assert int(index.count_by("a", "n").to_pandas()["value"][0]) == big
