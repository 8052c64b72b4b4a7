"""Several indexes as one."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import extmem
from extmem import Document
from extmem.format.manifest import JOURNAL
from extmem.snapshot import union_opener
from support.several import check_alike, one_and_several
from support.texts import cut_up, prose

FROZEN = Path(__file__).parents[1] / "frozen"


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    return one_and_several(tmp_path_factory.mktemp("both"))


@pytest.fixture
def months(here):
    for name, texts in {"m/1": ["rain", "sun"], "m/2": ["snow and rain"]}.items():
        os.makedirs("m", exist_ok=True)
        extmem.build(name, [Document(str(n), text) for n, text in enumerate(texts)])
    return here / "m"


@pytest.mark.parametrize("seed", range(4))
def test_every_answer_is_that_of_one_index(both, seed):
    check_alike(extmem.open(both[1]), extmem.open(both[0]), seed)


def test_indexes_of_every_format_and_kind_that_locates_bytes():
    paths = [p for p in sorted(FROZEN.glob("format-*/*")) if p.is_dir()]
    paths = [path for path in paths if path.name not in ("words", "tokens")]
    members = [extmem.open(path) for path in paths if "count-only" not in path.name]
    union = extmem.open([own.path for own in members])
    firsts = [own["first_id"] for own in union.info()["indexes"]]
    for pattern in ("ab a", "e", "written"):
        each = zip(firsts, members, strict=True)
        hits = [(n + first, at) for first, own in each for n, at in own.locate(pattern)]
        assert (list(union.locate(pattern)), union.count(pattern)) == (hits, len(hits))
    documents = [(*d[1:], own.path) for own in members for d in own.documents()]
    assert [(*d[1:], d.index_path) for d in union.documents()] == documents
    assert union.documents().to_arrow()["index"].to_pylist() == [row[-1] for row in documents]
    assert union.count("e", where="n=3") == union.count_by("e", "n").get(3) > 0
    assert union.info()["index_bytes"] == sum(own.info()["index_bytes"] for own in members)
    union.verify()


def test_words_go_with_words_and_an_index_that_only_counts_is_named():
    words = sorted(FROZEN.glob("format-*/words"))
    followers = [dict(extmem.open(path).next_words("ab", 1000)) for path in words]
    assert dict(extmem.open(words).next_words("ab", 1000))["a"] == sum(f["a"] for f in followers)
    with pytest.raises(extmem.UsageError, match=r"words finds words, and .* lz78, finds bytes"):
        extmem.open([FROZEN / "format-2/lz78", words[0]])
    union = extmem.open([FROZEN / "format-2/lz77", FROZEN / "format-2/classic-count-only"])
    assert union.count("e t") == 2 * extmem.open(FROZEN / "format-2/lz77").count("e t")
    with pytest.raises(extmem.UsageError, match="classic-count-only: "):
        union.locate("e t")


def test_a_count_reads_what_one_index_of_the_same_segments_does(build):
    texts = cut_up(prose(120_000), 3)
    members = [build([text], page_size=512) for text in texts]
    whole = extmem.copy(members[0].path, members[0].path + ".whole")._snapshot
    entries = [own._snapshot.manifest.segments[0].moved(n) for n, own in enumerate(members)]
    for entry, own in zip(entries, members, strict=True):
        shutil.copytree(Path(own.path, entry.name), Path(whole.path, entry.name))
    manifest = whole.manifest._replace(segments=entries, next_document=len(entries))
    Path(whole.sealed.source.manifest_name).write_bytes(manifest.to_bytes())
    for pattern in (texts[0][50:55], texts[1][70:85], texts[2][9:60]):
        one, union = (
            extmem.open(p).explain(pattern) for p in (whole.path, [m.path for m in members])
        )
        assert (union.hits, union.pages, union.rounds) == (one.hits, one.pages, one.rounds)
        assert union.rounds < sum(own.explain(pattern).rounds for own in members)


def test_a_name_in_several_is_an_error_only_when_it_is_looked_up(months):
    union = extmem.open(months)
    assert (union.extract("1"), union.extract(2), [*union.names()]) == (
        b"sun",
        b"snow and rain",
        ["0", "0", "1"],
    )
    for ask in (union.extract, union.document, lambda name: union.get_many([name])):
        with pytest.raises(extmem.UsageError, match=r"both .*m/1 and .*m/2 .* its id, 0 or 2"):
            ask("0")
    assert union.export("out") == len(os.listdir("out")) == 3


@pytest.mark.parametrize("fault", ["missing", "a link", "empty", "unfinished", "damaged", "twice"])
def test_a_member_that_cannot_answer_is_named(months, fault):
    bad, given = months / "3", months
    if fault == "missing":
        given = [months / "1", bad]
    elif fault in ("a link", "twice"):
        bad.symlink_to(months / ("1" if fault == "twice" else "nowhere"))
    elif fault == "damaged":
        (pages,) = shutil.copytree(months / "2", bad).glob("segment-*/pages/c.0.0")
        pages.write_bytes(bytes(pages.stat().st_size))
    else:
        bad.mkdir()
        (bad / JOURNAL).touch() if fault == "unfinished" else None
    with pytest.raises(extmem.ExtmemError, match=f"^{bad}[:/]"):
        extmem.open(given).count("rain")


def test_only_a_directory_with_an_index_in_it_is_a_union_and_none_can_be_written(months):
    with pytest.raises(extmem.NotAnIndexError, match="not an extmem index"):
        extmem.open(months.parent)
    with pytest.raises(extmem.UsageError, match="empty"):
        extmem.open([])
    with pytest.raises(extmem.NotAnIndexError, match="directory of indexes"):
        extmem.add(months, Document("a", "b"))
    with pytest.raises(extmem.UsageError, match="lies in the index"):
        extmem.open(months).export(months / "clean/", format="jsonl")
    (months / "README").touch()
    (months / ".snapshots").mkdir()
    assert extmem.open(months).count("rain") == 2


def test_it_follows_its_members_and_its_directory_and_pickles(months):
    union = extmem.open(months)
    frozen = pickle.dumps(union)
    assert (union.count("rain"), union.refresh()) == (2, False)
    extmem.build(months / "10", Document("late", "rain"))
    assert (pickle.loads(frozen).count("rain"), union.latest().count("rain")) == (2, 3)
    extmem.add(months / "1", Document("more", "hail"))
    assert (union.count("rain"), union.refresh()) == (2, True)
    assert list(union.locate("rain")) == [(0, 0), (3, 9), (4, 0)]
    with union.measure(cold=False) as io:
        assert union.count("rain") == 3
    assert io.pages == 0
    with pytest.raises(extmem.NotAnIndexError, match=r"m/1: it has changed"):
        pickle.loads(frozen)


def test_the_commands_say_which_index_and_take_each_ones_paths(command, here):
    for part in "ab":
        os.makedirs(f"{part}/src"), os.makedirs("all", exist_ok=True)
        Path(part, "src/x.c").write_text(f"int {part};\n")
        os.chdir(part)
        extmem.build(here / "all" / part, "src")
        os.chdir(here)
    assert command("documents", "all").stdout.decode().splitlines() == [
        f"{n}\t7\tsrc/x.c\t{here}/all/{part}" for n, part in enumerate("ab")
    ]
    for query in (["locate", "b;"], ["display", "b;"], ["search", "--all", "b;"]):
        printed = command(query[0], "all", *query[1:], "--json").stdout
        assert json.loads(printed)["index"] == f"{here}/all/b"
    assert command("grep", "all", "int", "b/src", "--relative").stdout == b"b/src/x.c:int b;\n"
    assert command("grep", "all", "int", "a/src/x.c").stdout == b"int a;\n"
    assert command("info", "all").stdout.startswith(b"indexes           2\n")
    Path("b/src/x.c").write_text("changed")
    assert extmem.open("all").changed_files([0, 1]) == ["src/x.c"]


def test_a_thousand_indexes_open_with_few_descriptors(months):
    for number in range(3, 1001):
        shutil.copytree(months / "2", months / str(number), copy_function=os.link)
    limited = f"ulimit -n 256; {sys.executable} -m extmem count {months} rain"
    assert subprocess.check_output(limited, shell=True) == b"1000\n"


def test_a_refresh_with_no_change_makes_no_new_union(months, monkeypatch):
    union = extmem.open(months)
    monkeypatch.setattr(union_opener, "Union", None)
    assert union.refresh() is False
