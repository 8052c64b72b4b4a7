"""What only `classic` promises."""

import random

import numpy as np
import pytest

import extmem
from extmem.kinds.classic import VARIANTS
from support.terminal import run
from support.texts import prose

TEXT = prose(120_000)
COMMON = {"lztrie", "revtrie", "lengths", "resident", "metadata"}


def navigation_of(index):
    return index._snapshot.segments[0].searcher._index, index._snapshot.pager.run


@pytest.mark.parametrize(
    ("variant", "arrays"),
    [
        ("full", {"pre_lz", "rev", "lr", "s_r", "node"}),
        ("count-only", {"pre_lz", "lr", "s_r", "rl"}),
        ("scheme2", {"ids", "ranks", "r"}),
        ("scheme3", {"ids", "ids_shortcuts", "rids", "rids_shortcuts"}),
        ("scheme4", {"ids", "ids_shortcuts", "r", "r_shortcuts"}),
        (
            "minimal",
            {"ids", "ids_shortcuts", "links"}
            | {"sampled_ranks", "sample_addresses", "sampled_nodes", "sample_ranks"},
        ),
    ],
)
def test_a_variant_stores_its_own_arrays_and_no_text(build, variant, arrays):
    components = build([TEXT], kind="classic", variant=variant, page_size=4096).info()["components"]
    assert {name for name, size in components.items() if size} == COMMON | arrays


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_has_the_mappings_of_a_naive_parse(build, variant):
    phrases, phrase = {b"": 0}, b""
    for byte in TEXT[:9000]:
        phrase += bytes([byte])
        if phrase not in phrases:
            phrases[phrase], phrase = len(phrases), b""
    text = b"".join(phrases)
    phrases[b"\xff"] = len(phrases)  # the separator, last among labels and empty when reversed
    by_preorder = sorted(phrases)
    by_rank = sorted(phrases, key=lambda phrase: phrase[::-1].strip(b"\xff"))
    opened = build([text], kind="classic", variant=variant, page_size=256)
    index, run_search = navigation_of(opened)
    everything = np.arange(1, len(phrases))
    order = list(phrases)
    assert run_search(index.preorders(everything, "")).tolist() == list(
        map(by_preorder.index, order[1:])
    )
    assert run_search(index.previous_ranks(everything, "")).tolist() == [
        by_rank.index(order[phrases[phrase] - 1]) for phrase in by_preorder[1:]
    ]
    assert run_search(index.subtree_sizes(everything, "")).tolist() == [
        sum(other.startswith(phrase) for other in phrases) for phrase in by_rank[1:]
    ]


def test_epsilon_trades_size_for_pages(build):
    sizes, pages = [], []
    for step in (1, 4, 15):
        index = build([TEXT], kind="classic", variant="scheme3", epsilon=f"1/{step}", page_size=512)
        navigation, run_search = navigation_of(index)
        worst = 0
        for phrase in random.Random(0).sample(range(navigation.phrases), 60):
            with index.measure() as io:
                run_search(navigation.preorders(np.array([phrase]), ""))
            worst = max(worst, io.pages)
        assert worst <= step + 2
        sizes.append(index.info()["index_bytes"])
        pages.append(worst)
    assert sizes == sorted(sizes, reverse=True)
    assert pages == sorted(set(pages))


def test_count_only_refuses_the_rest(build):
    index = build([TEXT], kind="classic", variant="count-only")
    for query, argument in ((index.locate, "e"), (index.display, "e"), (index.extract, 0)):
        with pytest.raises(extmem.UsageError, match="count-only index cannot"):
            query(argument)
    assert b"--variant full" in run("locate", index.path, "e", status=2).stderr
    assert run("bench", index.path, "--number", 3).stdout


@pytest.mark.parametrize(
    "options",
    [
        {"variant": "full"},
        {"kind": "classic", "epsilon": 0.5},
        {"kind": "classic", "variant": "scheme3", "epsilon": "1/0"},
        {"kind": "classic", "variant": "scheme5"},
    ],
)
def test_an_option_that_does_not_apply_is_refused(build, options):
    with pytest.raises(extmem.OptionError, match=list(options)[-1]):
        build([b"text"], **options)


@pytest.mark.parametrize("epsilon", [1, "1/2", "1/15"])
def test_links_give_the_array_that_they_replace(build, epsilon):
    """Short documents make many phrases with a separator, and one letter a deep trie."""
    texts = [*(TEXT[at : at + at % 7] for at in range(900)), TEXT[:40_000], b"a" * 3000]
    shape = {"kind": "classic", "epsilon": epsilon, "page_size": 256}
    answers = []
    for variant in ("scheme4", "minimal"):
        index, run_search = navigation_of(opened := build(texts, variant=variant, **shape))
        every = np.arange(index.phrases)
        maps = index.preorders_of_ranks, index.ranks
        answers.append([run_search(mapping(every, "test")).tolist() for mapping in maps])
        opened.close()
    assert answers[0] == answers[1] and len(every) > 2 * 4096
