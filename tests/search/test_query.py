"""Every method that takes a pattern takes the same keywords, or says why not."""

import inspect
import random

import pytest

import extmem
from extmem.search import costs
from extmem.search.batches import look_ups
from extmem.searchable import QUERY_KEYWORDS
from support.terminal import run

METHODS = [
    *("count", "contains", "count_by", "count_many", "contains_many", "locate", "locate_batches"),
    *("locate_many", "sample", "display", "search", "grep", "next_words"),
]
HOWS = [
    {"where": "group=1"},
    {"where": {"group": [0, 2]}, "ignore_case": True},
    {"mismatches": 1},
    {"edits": 2, "where": "group!=1"},
    {"dna": True},
    {"dna": True, "mismatches": 2},
]


@pytest.fixture(scope="module")
def genomes(tmp_path_factory):
    rng, path = random.Random(0), tmp_path_factory.mktemp("query") / "index"
    texts = ["".join(rng.choices("ACGT", k=2000)) for _ in range(9)]
    documents = [extmem.Document(str(n), text, {"group": n % 3}) for n, text in enumerate(texts)]
    extmem.build(path, documents[:6], page_size=4096)
    extmem.add(path, documents[6:])
    patterns = [text[size:][:size] for text in texts for size in (6, 20)]
    return extmem.remove(path, "4"), [*patterns, "ACGT" * 6, patterns[0]]


@pytest.mark.parametrize("name", METHODS)
def test_each_method_shows_every_keyword(genomes, name):
    parameters = inspect.signature(getattr(genomes[0], name)).parameters
    assert list(parameters)[-len(QUERY_KEYWORDS) :] == list(QUERY_KEYWORDS)


@pytest.mark.parametrize("how", HOWS, ids=str)
def test_a_batch_and_a_search_agree_with_single_queries(genomes, how):
    index, patterns = genomes
    hits = [index.locate(pattern, **how) for pattern in patterns]
    assert index.count_many(patterns, **how) == list(map(len, hits))
    assert index.contains_many(patterns, **how) == list(map(bool, hits))
    assert 0 < sum(map(bool, hits)) < len(hits)
    first, second = (set(each.documents.tolist()) for each in hits[:3:2])
    assert index.search(patterns[0], none=patterns[2], **how) == sorted(first - second)


def test_a_filter_holds_after_a_pass_and_in_helper_processes(genomes, monkeypatch):
    index, patterns = genomes
    expected = [index.count(pattern, where="group=1") for pattern in patterns]
    monkeypatch.setattr(costs, "NEGLIGIBLE", 0)
    monkeypatch.setattr(look_ups, "WORTH_A_PROCESS", 1)
    assert index.count_many(patterns, where={"group": iter([1])}, jobs=2) == expected


def test_a_refusal_has_its_reason(genomes):
    index, _ = genomes
    with pytest.raises(extmem.UsageError, match="prefix: grep does not take it, since an"):
        index.grep("ACGT", prefix=True)
    with pytest.raises(extmem.UsageError, match="where: next_words does not take it"):
        index.next_words("a", where="group=1")
    with pytest.raises(
        TypeError, match=r"count_many\(\) got an unexpected keyword argument 'edit'"
    ):
        index.count_many(["ACGT"], edit=1)
    with pytest.raises(extmem.UsageError, match="no document has the field 'grup'"):
        index.contains_many(["ACGT"], where="grup=1")
    with pytest.raises(extmem.UsageError, match=r"patterns\[1\]"):
        index.count_many(["ACGT", "A"], edits=1)


def test_the_command_line_searches_approximately(genomes):
    index, patterns = genomes
    assert run("search", index.path, "--all", f"N{patterns[1][1:]}", "--edits", 1).stdout == b"0\n"
