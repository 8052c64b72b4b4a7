"""Results as tables, and limits on what a query may take."""

import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import extmem
from support.texts import prose

NASTY = b"<script>$x$ \xff\x1b needle & more"


@pytest.fixture
def index(tmp_path):
    documents = [
        extmem.Document("<b>", NASTY, {"k": 1}),
        extmem.Document("\udcff", "needle\nneedle", {"k": "one"}),
    ]
    return extmem.build(tmp_path / "i", documents)


def test_hits_are_sliced_like_an_array(index):
    hits = index.locate("needle")
    every = list(hits)
    assert [hits[0], hits[-1], hits[np.int64(1)]] == [every[0], every[-1], every[1]]
    for part in (slice(1, None), slice(None, None, -1), slice(5, 9)):
        assert list(hits[part]) == every[part]
    assert list(hits[hits.documents == 1]) == list(hits[[1, 2]]) == every[1:]
    with pytest.raises(IndexError):
        hits[3]


def test_every_result_goes_into_arrow_and_pandas(index):
    results = {
        "document offset length": lambda p: index.locate(p),
        "document name offset before match after": lambda p: index.display(p),
        "value count": lambda p: index.count_by(p, "k"),
        "document name number offset text is_match": lambda p: index.grep(p),
        " ".join(extmem.Span._fields): lambda p: index.overlap(p, min_bytes=6),
        " ".join(extmem.Assessment._fields): lambda p: index.contamination([p]),
    }
    for columns, query in results.items():
        for pattern in ("needle", "absent"):
            table, frame = query(pattern).to_arrow(), query(pattern).to_pandas()
            assert table.column_names == list(frame.columns) == columns.split()
            assert table.num_rows == len(frame) >= (pattern == "needle")
    assert index.display("needle").to_arrow()["name"].to_pylist() == ["<b>", "\\xff", "\\xff"]


def test_a_notebook_shows_text_as_text(index):
    for result in (index.display("needle"), index.contamination([NASTY])):
        page = result._repr_html_()
        assert "&lt;script&gt;" in page and "&lt;b&gt;" in page
        assert not any(part in page for part in ("<script", "<b>", "\x1b", "\udcff", "$x$"))
    assert index.display("needle")._repr_html_().count("<mark>needle</mark>") == 3


def test_results_pickle_with_their_attributes(index):
    def again(result):
        return pickle.loads(pickle.dumps(result))

    assert list(again(index.display("needle")).hits) == list(index.locate("needle"))
    assert again(index.count_by("needle", "k")).field == "k"
    assert again(index.overlap("a needle", min_bytes=7)).share == 7 / 8
    assert "50 characters" in again(index.contamination(["a"])).rule


def test_a_pickle_of_the_first_release_loads_in_a_fresh_interpreter():
    old = rb"cextmem.query.words.results\nOverlap\n(]I4\nI1\ntR."
    code = f"import pickle; print(pickle.loads(b'{old.decode()}').share)"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"0.25\n"


QUERIES = {
    "locate": lambda index: index.locate("e"),
    "batches": lambda index: list(index.locate_batches("e", ordered=True)),
    "grep": lambda index: list(index.grep(r"\w{12}")),
    "batch": lambda index: index.count_many(
        [prose(9, seed, 30) + b"%d" % seed for seed in range(900)]
    ),
    "edits": lambda index: index.count("ea teo sh", edits=3),
    "extract": lambda index: index.extract(0),
    "verify": lambda index: index.verify(),
}


def test_a_budget_stops_any_query_before_it_reads_too_much(build):
    index = build([prose(400_000)], page_size=1024)
    for name, query in QUERIES.items():
        with (
            index.measure() as io,
            pytest.raises(extmem.BudgetExceededError, match="budget of 20 pages"),
            index.budget(pages=20),
        ):
            query(index)
        assert io.pages <= 20, name
        with pytest.raises(extmem.BudgetExceededError, match="of 0 s"), index.budget(seconds=0):
            query(index)
    with index.measure() as io:
        expected = index.count("the")
    with index.measure(), index.budget(pages=io.pages) as budget:
        assert index.count("the") == expected
    assert budget.pages == io.pages


def test_a_budget_is_of_one_thread_and_another_can_cancel_it(build):
    index, counts = build([prose(40_000)]), []

    def elsewhere():
        counts.append(index.count("e"))
        budget.cancel()

    with index.budget(pages=0) as budget:
        (other := threading.Thread(target=elsewhere)).start()
        other.join()
        with pytest.raises(extmem.BudgetExceededError, match="cancelled"):
            index.count("e")
    assert counts == [index.count("e")]
