"""grep's own reading of an expression, and its matcher of many patterns, against RE2 itself."""

import random
import re

import pytest
import re2

import extmem
from extmem.search.grep import patterns as line_patterns
from support.terminal import run

ALPHABET = "aabkK\u212aé\u0390\u1fd3’-.,/_ 7٣\t[]^\\+@"
# The same classes, written out for this alphabet, and closed at both ends as a class is.
SPELLED = {r"\w": r"\wé\x{212a}\x{390}\x{1fd3}٣\w", r"\d": r"\d٣\d", r"\s": r"\s"}
MEMBERS = [*"ab’é-.,/+k^[", *SPELLED, "-", "-", r"\-", r"\]", r"\\", r"\pL", "[:digit:]", r"\x2d"]
ATOMS = [*"abké\u0390’-@. ]{", *SPELLED, r"\.", r"\x{e9}", r"\141", r"\Qa.\E", "(?i)", "^", "$"]
rng = random.Random(0)
LINES = ["".join(rng.choices(ALPHABET, k=rng.randrange(7))) for _ in range(400)]


def random_expression(rng, depth=2):
    """As grep is given it, and as RE2 must be to know the same letters and digits."""
    ours = theirs = ""
    for _ in range(rng.randint(1, 3)):
        if (kind := rng.random()) < 0.45:
            members = [
                rng.choice(["[", "[", "[^", "[]"]),
                *rng.choices(MEMBERS, k=rng.randint(1, 4)),
                "]",
            ]
            one, other = "".join(members), "".join(SPELLED.get(m, m) for m in members)
        elif kind < 0.85 or not depth:
            one = rng.choice(ATOMS)
            other = f"[{SPELLED[one]}]" if one in SPELLED else one
        else:
            branches = [random_expression(rng, depth - 1) for _ in range(rng.randint(1, 3))]
            one, other = (f"({'|'.join(side)})" for side in zip(*branches, strict=True))
        repeat = rng.choice([""] * 6 + ["?", "*", "+", "{2}", "{0,1}", "+?"])
        ours, theirs = ours + one + repeat, theirs + other + repeat
    return ours, theirs


@pytest.mark.slow
def test_against_re2_on_unicode_classes_and_dashes(build):
    index, rng, options = build(["\n".join(LINES) + "\n"]), random.Random(1), re2.Options()
    options.log_errors, compared, indexed, refused = False, 0, 0, 0
    for _ in range(1200):
        ours, theirs = random_expression(rng)
        options.case_sensitive = rng.random() < 0.7
        try:
            reference = re2.compile(theirs, options)
        except re2.error:
            with pytest.raises(extmem.UsageError):
                index.grep(ours)
            continue
        try:
            found = index.grep(ours, ignore_case=not options.case_sensitive)
        except extmem.UsageError as error:  # ripgrep would read another set there
            assert "nested sets" in str(error) and re.search(r"\[.*(\[.*\]|--).*\]", ours), ours
            refused += 1
            continue
        expected = [number for number, line in enumerate(LINES, 1) if reference.search(line)]
        assert [line.number for line in found] == expected, ours
        compared, indexed = compared + bool(expected), indexed + (not found.scans)
    assert compared > 500 and indexed > 200 and refused < 20


def test_a_dash_after_a_class_is_a_dash(build):
    index = build(["well-known\nme.too@here\nnot this\n"])
    assert [line.number for line in index.grep(r"[\w-.]+@")] == [2]
    assert [line.number for line in index.grep(r"^[\w-’]+$")] == [1]


@pytest.mark.parametrize("ignore_case", [False, True])
@pytest.mark.parametrize("word", [False, True])
def test_many_plain_patterns_match_as_re2_does(build, monkeypatch, ignore_case, word):
    text = "\n".join(LINES).encode() + b"\nab\xe9k \xc9 \xa9ab \xc9ab"
    index, rng = build([text]), random.Random(2)
    for _ in range(60):
        patterns = ["".join(rng.choices(ALPHABET, k=rng.randint(1, 3))).encode() for _ in range(9)]
        patterns.insert(
            rng.randrange(9), rng.choice([b"ab", b"ab", b"a", b"\xe9", b"" if not word else b"k"])
        )
        answers = []
        for most in (-1, 1000):
            monkeypatch.setattr(line_patterns, "MOST_PLAIN_BYTES", most)
            answers.append(
                list(index.grep(patterns, fixed=True, ignore_case=ignore_case, word=word))
            )
        assert answers[0] == answers[1], patterns


def test_thousands_of_words_take_one_pass_and_a_long_pattern_the_index(build):
    words = [b"w%dx" % number for number in range(5000)]
    long = random.Random(0).randbytes(50_000).hex().encode()
    index = build([b"none\nW17X and w4999x\n" + long + b"\n"])
    for fixed in (True, False):
        found = index.grep(words, fixed=fixed, ignore_case=True)
        assert (found.scans, [line.spans for line in found]) == (True, [[(0, 4), (9, 15)]])
    found = index.grep(long[1:], fixed=True)
    assert (found.scans, [line.spans for line in found]) == (False, [[(1, len(long))]])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    document = extmem.Document("a.c", "int foo;\nreturn -EINVAL;\nx =y\n")
    return extmem.build(tmp_path_factory.mktemp("grep") / "index", document).path


@pytest.mark.parametrize(
    ("pattern", "advice"),
    [
        (r"\<foo\>", b"plain <; for what grep means by it, use -w"),
        (r"foo\|bar", b"use |"),
        ("[:blank:]q", b"[[:blank:]]"),
    ],
)
def test_a_note_where_grep_would_read_it_otherwise(path, pattern, advice):
    assert advice in run("grep", path, pattern, status=1).stderr
    assert run("grep", path, "-F", pattern, status=1).stderr == b""


@pytest.mark.parametrize(
    ("arguments", "line"),
    [
        ("-Fe -EINVAL", b"return -EINVAL;"),
        ("-iFe-einval", b"return -EINVAL;"),
        ("-Fg -x -g *.c foo", b"int foo;"),
        ("-e=y", b"x =y"),
    ],
)
def test_a_value_with_a_dash_after_joined_flags(path, arguments, line):
    assert run("grep", path, *arguments.split()).stdout == b"a.c:%s\n" % line
