"""After `sync`, an index holds what a new build of its inputs would."""

import faulthandler
import gzip
import json
import os
import random
import shutil
import subprocess
import threading
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import extmem
from extmem import Document
from extmem.ingest import file_records, files, places
from extmem.write import same_document
from extmem_storage import disk
from support.power import Disk, before_each_step
from support.published import lines_of, read, tar_of, warc_record, zip_of
from support.terminal import COMMAND, run

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)


def write(name, content, mode="w"):
    os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
    with open(name, f"{mode}b") as file:
        file.write(content.encode() if isinstance(content, str) else content)


def held(index="index"):
    index = extmem.open(index) if isinstance(index, str | Path) else index
    pairs = [
        (d.name, index.extract(d.id).decode(errors="surrogateescape")) for d in index.documents()
    ]
    assert len(pairs) == len(dict(pairs)) == index.info()["documents"]
    return dict(pairs)


def synced(*inputs, **options):
    return extmem.sync("index", inputs or None, **options).summary


def word(rng):
    return rng.choice(["ab", "ba", "café", "x y", "abab"])


def row(rng):
    return {"id": f"k{rng.randrange(9)}", "text": word(rng)}


def parquet_of(rows):
    pq.write_table(pa.Table.from_pylist(rows), sink := pa.BufferOutputStream())
    return sink.getvalue().to_pybytes()


# By ending: one record, and the file that a list of them makes.
FORMS = {
    "log": (lambda rng: word(rng) + rng.choice(["\n", "\r\n", " "]), "".join),
    "utf16": (lambda rng: word(rng) + "\n", lambda rows: "".join(rows).encode("utf-16")),
    "jsonl": (row, lambda rows: lines_of(*rows)),
    "ndjson": (row, lambda rows: lines_of(*rows).rstrip()),
    "json": (row, json.dumps),
    "csv": (row, lambda rows: "id,text\n" + "".join(f"{r['id']},{r['text']}\n" for r in rows)),
    "parquet": (row, parquet_of),
    "fa": (lambda rng: f">chr{rng.randrange(3)} a\n{'ACGT' * rng.randrange(1, 4)}\n", "".join),
    "fq": (lambda rng: f"@r{rng.randrange(5)}\nACGT\n+\nIIII\n", "".join),
    "warc": (
        lambda rng: warc_record(
            "conversion", f"http://{rng.randrange(4)}.test", word(rng).encode()
        ),
        b"".join,
    ),
    "tar": (word, lambda rows: tar_of({f"m{n}": text.encode() for n, text in enumerate(rows)})),
    "zip": (word, lambda rows: zip_of({f"m{n}": text for n, text in enumerate(rows)})),
}


class Tree:
    """Files of every format, and what happens to them."""

    def __init__(self, rng):
        self.rng, self.files = rng, {}
        write("tree/stays", "so that the tree is never empty")
        for form in FORMS:
            self.create(form)

    def save(self, name, form, rows):
        content = FORMS[form][1](rows)
        content = content.encode() if isinstance(content, str) else content
        write(name, gzip.compress(content) if name.endswith(".gz") else content)
        self.files[name] = form, rows

    def name(self, form):
        return f"tree/{self.rng.choice(['', 'a/', 'a/b/', 'z/'])}{self.rng.randrange(30)}.{form}"

    def rows(self, form):
        return [FORMS[form][0](self.rng) for _ in range(self.rng.randrange(1, 4))]

    def create(self, form):
        self.save(self.name(form), form, self.rows(form))

    def move(self, name, target):
        os.renames(name, target)
        self.files[target] = self.files.pop(name)

    def change(self):
        rng = self.rng
        name = rng.choice(sorted(self.files))
        form, rows = self.files[name]
        rarer = ["edit", "cut", "rename", "rotate", "pack", "delete", "create", "touch"]
        match rng.choice(["append"] * 5 + rarer):
            case "append":
                self.save(name, form, rows + self.rows(form))
            case "edit":
                at = rng.randrange(len(rows))
                self.save(name, form, rows[:at] + self.rows(form) + rows[at + 1 :])
            case "cut":
                self.save(name, form, rng.choice([rows[:-1], rows[1:]]) or rows)
            case "rename":
                self.move(name, self.name(form) + ".gz" * name.endswith(".gz"))
            case "rotate":
                self.move(name, name.replace(f".{form}", f".1.{form}"))
                self.save(name, form, self.rows(form))
            case "pack" if not name.endswith(".gz"):
                os.unlink(name)
                self.save(f"{name}.gz", *self.files.pop(name))
            case "delete" if len(self.files) > 5:
                os.unlink(name)
                del self.files[name]
            case "touch":
                os.utime(name)
            case _:
                self.create(rng.choice(list(FORMS)))


READINGS = [{}, {"text_field": "text"}, {"text_field": "text", "name_field": "id"}]


@pytest.mark.parametrize(
    "seed", [2, *(pytest.param(n, marks=pytest.mark.slow) for n in (0, 1, 3, 4, 5))]
)
def test_against_a_fresh_build(monkeypatch, seed):
    monkeypatch.setattr(file_records, "LEAST_GROWING", 1)
    rng, options, grown = random.Random(seed), READINGS[seed % 3], 0
    tree = Tree(rng)
    extmem.build("index", "tree", page_size=4096, backend=("zarr", "lmdb")[seed % 2], **options)
    extmem.add("index", Document("elsewhere", "abba"))
    for _ in range(40):
        for _ in range(rng.randrange(1, 5)):
            tree.change()
        match rng.randrange(16):
            case 0:
                extmem.add("index", rng.choice(sorted(tree.files)))
            case 1:
                extmem.remove("index", rng.choice(sorted(held().keys() - {"elsewhere"})))
            case 2:
                extmem.compact("index")
        before, foreseen = held(), synced(check=True).differences
        assert held() == before
        summary, index = synced(), extmem.open("index")
        expected = dict(zip(*read("tree", **options)[:2], strict=True), elsewhere="abba")
        assert held(index) == expected
        assert summary.differences == foreseen and (foreseen or before == expected)
        assert (
            summary.added + summary.replaced + summary.grown + summary.unchanged
            == len(expected) - 1
        )
        assert index.count("ba") == sum(text.count("ba") for text in expected.values())
        assert index.info()["text_bytes"] == sum(d.size for d in index.documents())
        grown += summary.grown
    assert grown and not synced(check=True).differences
    index.verify()


def test_a_record_that_has_gone_from_a_file():
    write("a.jsonl", lines_of(*({"text": text} for text in ("one", "two", "three"))))
    extmem.build("index", "a.jsonl")
    write("a.jsonl", lines_of({"text": "two"}, {"text": "three"}))
    assert extmem.sync("index").count("three") == 1
    assert held() == {"a.jsonl:1": "two", "a.jsonl:2": "three"}


def test_from_any_directory_with_the_options_of_the_build(here, monkeypatch):
    for name in ("a", "b", "c", ".git/config"):
        write(f"tree/{name}", name)
    run("build", "index", "tree", "--exclude", ".git")
    os.rename("tree/a", "tree/d")
    os.unlink("tree/b")
    write("tree/c", "new")
    monkeypatch.chdir("/")
    listed = run("sync", here / "index", "--check", status=1).stdout
    assert listed == b"deleted\ttree/a\ndeleted\ttree/b\nchanged\ttree/c\nnew\ttree/d\n"
    assert (
        b"added 1, replaced 1, grown 0, removed 2, unchanged 0"
        in run("sync", here / "index").stderr
    )
    assert run("sync", here / "index", "--check").stdout == b""
    extmem.add(here / "index", here / "tree")
    assert held(here / "index") == {"tree/c": "new", "tree/d": "a"}


def test_with_nothing_to_do_it_opens_no_file_and_takes_no_lock(monkeypatch):
    write("tree/a", "text")
    monkeypatch.setattr(files, "_is_fresh", lambda _: False)
    extmem.build("index", "tree")
    monkeypatch.delattr(files.FileContent, "read")
    with extmem.Store("index"):
        index = extmem.sync("index")
    assert (index.info()["generation"], index.summary.unchanged) == (1, 1)


def test_one_file_is_one_document_however_it_is_spelled(here, monkeypatch):
    write("tree/net/tcp.c", "old")
    write("tree/net/udp.c", "udp")
    os.symlink("tree", "link")
    monkeypatch.chdir("tree")
    extmem.build("../index", [".", "net/tcp.c"])
    write("net/tcp.c", "new")
    extmem.add("../index", "net/tcp.c")
    monkeypatch.chdir(here)
    write("list", "tree/net/udp.c\n")
    for given in ("tree", here / "tree/net", "link/net/../net/tcp.c"):
        extmem.add("index", given, files_from="list")
        assert held() == {"./net/tcp.c": "new", "./net/udp.c": "udp"}
    assert not synced().differences
    assert list(held(extmem.remove("index", "link/net/tcp.c"))) == ["./net/udp.c"]


def test_a_tree_around_an_input_leaves_it_its_names_and_options():
    write("tree/data/a.csv", "x,y\n1,2\n")
    write("tree/b", "b")
    extmem.build("index", "tree/data", text_field="y")
    extmem.add("index", "./tree")
    write("tree/data/a.csv", "3,4\n", "a")
    synced()
    assert held() == {"tree/data/a.csv:2": "2", "tree/data/a.csv:3": "4", "./tree/b": "b"}
    shutil.rmtree("tree/data")
    with pytest.raises(extmem.InputError, match="tree/data: this input is missing"):
        synced()
    assert held(extmem.sync("index", force=True)) == {"./tree/b": "b"}


def test_options_that_are_given_replace_those_remembered():
    write("tree/a.c", "1\n2\n")
    write("tree/b.o", "3\n")
    extmem.build("index", "tree", exclude="*.o")
    synced(format="lines")
    assert list(held()) == ["tree/a.c:1", "tree/a.c:2"]
    extmem.add("index", "tree", exclude=[], format="auto")
    assert sorted(held(extmem.sync("index"))) == ["tree/a.c", "tree/b.o"]


def test_documents_from_elsewhere_stay():
    write("tree/a", "a")
    write("tree/b", "b")
    extmem.build("index", ["tree", Document("tree/note", "mine")])
    run("add", "index", "-", stdin=b"piped")
    with extmem.Store("index") as store:
        store["key"] = b"value"
    os.unlink("tree/a")
    synced("tree")
    assert held() == {"tree/b": "b", "tree/note": "mine", "-": "piped", "key": "value"}


@pytest.mark.parametrize(
    ("given", "lose", "state"),
    [
        ("tree", shutil.rmtree, "missing"),
        ("tree", lambda _: os.unlink("tree/a"), "empty"),
        ("tree/a", os.unlink, "missing"),
        ("tree/a", lambda path: write(path, ""), "empty"),
    ],
)
@pytest.mark.parametrize("is_added", [False, True])
def test_an_input_that_is_lost_deletes_nothing_unless_forced(given, lose, state, is_added):
    write("tree/a", "text")
    write("other", "old")
    extmem.build("index", ["other", *[given] * (not is_added)])
    extmem.add("index", given)
    lose(given)
    write("other", "new")
    with pytest.raises(extmem.InputError, match=f"{given}: this input is {state}.*--force"):
        synced()
    assert held() == {"tree/a": "text", "other": "old"}
    assert extmem.sync("index", force=True).count("text") == 0
    write("tree/a", "back")
    assert held(extmem.sync("index")) == {"tree/a": "back", "other": "new"}


def test_setting_the_inputs():
    for name in ("a/1", "b/2", "c/3"):
        write(name, name)
    extmem.build("index", ["a", "b"])
    assert "former inputs stay: 1" in synced("a", "c").notes[0]
    write("b/2", "no longer followed")
    assert held(extmem.sync("index")) == {name: name for name in ("a/1", "b/2", "c/3")}
    assert sorted(held(extmem.sync("index", "c", force=True))) == ["b/2", "c/3"]
    assert sorted(held(extmem.sync("index", "."))) == ["./a/1", "./b/2", "./c/3"]


def test_a_tree_that_has_moved(here, monkeypatch):
    write("old/tree/a", "a")
    monkeypatch.chdir("old")
    extmem.build("index", "tree")
    os.rename(here / "old", here / "new")
    with pytest.raises(extmem.InputError, match="missing"):
        synced()
    assert synced("tree").unchanged == 1 and not synced().differences


def test_a_list_of_files_is_read_again():
    for name in "abc":
        write(name, name)
    write("list", "a\nb\n")
    extmem.build("index", [], files_from="list")
    write("list", "c\nb\ngone\n")
    assert synced().differences == {"a": "deleted", "c": "new"}


def test_an_index_of_format_1_is_given_its_inputs():
    shutil.copytree(Path(__file__).parents[2] / "frozen/format-1/lz78", "index")
    before = held()
    with pytest.raises(extmem.UsageError, match="remembers no inputs"):
        synced()
    write("text 0", before["text 0"] + "more")
    write("tree/a", "a")
    assert synced("text 0", "tree").differences == {"text 0": "changed", "tree/a": "new"}
    assert held() == before | {"text 0": before["text 0"] + "more", "tree/a": "a"}


@pytest.mark.parametrize("spelled", ["tree", "./tree/", "ABSOLUTE"])
def test_what_came_from_an_input_before_it_was_remembered(monkeypatch, here, spelled):
    write("tree/a.jsonl", lines_of({"text": "1"}, {"text": "2"}))
    for name in ("tree/gone", "tree/stays", "beside"):
        write(name, name)
    with monkeypatch.context() as patch:
        patch.setattr(places, "MOST_PLACES", 0)
        assert "remembered" in extmem.build("index", ["tree", "beside"]).summary.notes[0]
    write("tree/a.jsonl", lines_of({"text": "1"}))
    os.unlink("tree/gone")
    synced(spelled.replace("ABSOLUTE", str(here / "tree")))
    texts = sorted(held().values())
    assert texts == ["1", "beside", *["tree/gone"] * (spelled == "ABSOLUTE"), "tree/stays"]


def test_removing_by_globs_and_removing_an_input():
    for name in ("tree/a.o", "tree/b/c.o", "tree/d.c", "notes"):
        write(name, name)
    extmem.build("index", ["tree", "notes"])
    assert b"no document matches '*.x'" in run("remove", "index", "--glob", "*.x", status=2).stderr
    run("remove", "index", "./notes", "--glob", "*.o")
    assert list(held()) == ["tree/d.c"]
    assert synced().differences == {"tree/a.o": "new", "tree/b/c.o": "new"}


LOG = "".join(f"line {n}\n" for n in range(20_000))


def test_of_a_log_that_has_grown_only_the_end_is_indexed_and_the_index_is_not_read(monkeypatch):
    write("logs/a.log", LOG + "half a")
    write("logs/b.log", "another\n")
    extmem.build("index", "logs")
    write("logs/a.log", " line\nlast\n", "a")
    reads, read_stored = [], same_document.Stored.read
    monkeypatch.setattr(same_document.Stored, "read", lambda *a: reads.append(a) or read_stored(*a))
    index = extmem.sync("index")
    assert [stop - start for old, start, stop in reads if old.id == 0] == [64], "only the seam"
    assert [entry.text_bytes for entry in index._snapshot.manifest.tails] == [11]
    found = [(line.document, line.number, line.text) for line in index.grep("a l|last")]
    assert found == [(0, 20_001, b"half a line\n"), (0, 20_002, b"last\n")]


def test_a_log_that_was_edited_as_well_is_indexed_again():
    write("a.log", LOG)
    extmem.build("index", "a.log")
    write("a.log", LOG.replace("line 9999", "LINE 9999") + "more\n")
    assert synced().differences == {"a.log": "changed"}
    assert extmem.open("index").count("LINE") == 1


def test_of_records_that_were_appended_only_the_new_are_parsed(monkeypatch):
    write("a.jsonl", lines_of(*({"text": f"record {n}"} for n in range(4000))))
    extmem.build("index", "a.jsonl")
    write("a.jsonl", lines_of({"text": "new"}), "a")
    parsed, group = [], extmem.ingest.readers.records.Records.group
    monkeypatch.setattr(
        extmem.ingest.readers.records.Records, "group", lambda *a: parsed.extend(a[1]) or group(*a)
    )
    assert extmem.sync("index").extract("a.jsonl:4001") == b"new"
    assert parsed == [4001]


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("a.jsonl", '{"text": "AA"}\n', '{"text": "CCCC"}'),
        ("a.csv", "id,text\n1,AA\n", '2,"CCCC"'),
        ("a.fastq", "@a\nAA\n+\nII\n", "@b\nCCCC\n+\nIIII"),
    ],
)
def test_a_record_that_is_half_written_waits(monkeypatch, name, first, second):
    monkeypatch.setattr(file_records, "LEAST_GROWING", 1)
    write(name, first)
    extmem.build("index", name, text_field="text")
    for size in range(3, len(second), 2):
        write(name, first + second[:size])
        assert "waits for the next sync" in synced().notes[0]
        assert list(held().values()) == ["AA"]
    write(name, first + second)
    assert list(held(extmem.sync("index")).values()) == ["AA", "CCCC"]


def test_a_packed_file_that_is_half_written_waits():
    packed = gzip.compress(LOG.encode())
    write("logs/old.gz", gzip.compress(b"old"))
    extmem.build("index", "logs")
    for name in ("old.gz", "new.gz"):
        write(f"logs/{name}", packed[:-99])
    write("logs/a.log", "a")
    assert synced().skipped == {"half-written files and records": 2}
    assert held() == {"logs/old.gz": "old", "logs/a.log": "a"}
    write("logs/new.gz", packed)
    assert held(extmem.sync("index"))["logs/new.gz"] == LOG


def test_a_bad_record_changes_nothing():
    write("tree/a", "old")
    extmem.build("index", "tree")
    write("tree/a", "new")
    write("tree/b.jsonl", "not JSON\n")
    with pytest.raises(extmem.InputError, match=r"b.jsonl: line 1"):
        synced()
    assert held() == {"tree/a": "old"}


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_a_copy_follows_the_same_files(backend):
    write("a.log", LOG)
    extmem.build("first", "a.log")
    write("a.log", "one\n", "a")
    extmem.copy(extmem.sync("first").path, "index", backend=backend)
    write("a.log", "two\n", "a")
    assert synced().grown == 1 and held() == {"a.log": LOG + "one\ntwo\n"}


def test_a_crash_at_any_write_leaves_the_old_state_or_the_new(monkeypatch, tmp_path, here):
    monkeypatch.setattr(file_records, "LEAST_GROWING", 1)
    for name in ("grows", "changes", "goes", "stays"):
        write(f"tree/{name}", name * (30 if name == "stays" else 1))
    os.mkdir("disk")
    old = held(extmem.build("disk/index", "tree", page_size=4096))
    write("tree/grows", " on", "a")
    write("tree/changes", "other")
    os.rename("tree/goes", "tree/comes")
    new, states = dict(zip(*read("tree")[:2], strict=True)), []
    power = Disk(here / "disk", tmp_path / "kept", monkeypatch)

    def crash():
        for survives in (False, True):
            states.append(tmp_path / f"crash {len(states)}")
            power.after_crash(states[-1], names=survives, data=survives)

    with monkeypatch.context() as patch:
        before_each_step(patch, crash)
        extmem.sync("disk/index")
    crash()
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)
    found = [held(state / "index") for state in states]
    assert len(found) > 100 and all(state in (old, new) for state in found)
    assert (found[0], found[-2]) == (old, new)
    for state in states[::7]:
        assert held(extmem.sync(state / "index")) == new


def test_watching():
    def wait_until(expected):
        deadline = time.monotonic() + 60
        while held() != expected:
            assert time.monotonic() < deadline and watcher.poll() is None
            time.sleep(0.05)

    write("tree/a", "a")
    write("single", "s")
    extmem.build("tree/.index", ["tree", "single"])
    os.symlink("tree/.index", "index")
    with subprocess.Popen(
        [*COMMAND, "sync", "index", "--watch"], stderr=subprocess.PIPE
    ) as watcher:
        try:
            watcher.stderr.readline()
            write("tree/deep/b", "b")
            wait_until({"tree/a": "a", "tree/deep/b": "b", "single": "s"})
            write("next", "rotated")
            os.replace("next", "single")
            wait_until({"tree/a": "a", "tree/deep/b": "b", "single": "rotated"})
        finally:
            watcher.terminate()
        assert b"Traceback" not in watcher.stderr.read()


def test_a_watch_holds_no_lock_and_waits_for_another_writers(request):
    faulthandler.dump_traceback_later(120, exit=True, file=2)  # it would wait for ever
    request.addfinalizer(faulthandler.cancel_dump_traceback_later)
    write("tree/a", "a")
    extmem.build("index", "tree")
    states = extmem.watch("index")
    next(states)
    store = extmem.Store("index")
    write("tree/b", "b")
    threading.Timer(1.5, store.close).start()
    assert next(states).summary.differences == {"tree/b": "new"}
    states.close()


def test_two_trees_that_are_spelled_alike_stay_apart(here, monkeypatch):
    for tree, run_it in (("p", extmem.build), ("q", extmem.add)):
        write(here / tree / "README", tree)
        monkeypatch.chdir(here / tree)
        run_it("../index", ".")
    monkeypatch.chdir(here)
    assert held(extmem.sync("index")) == {"./README": "p", f"{here}/q/README": "q"}
    assert held(extmem.remove("index", "q/README")) == {"./README": "p"}


def test_a_listed_file_is_known_to_add_and_guarded_like_any_input():
    write("tree/a", "old")
    write("tree/sub/b", "b")
    write("list", "tree/a\ntree/sub\n")
    extmem.build("index", [], files_from="list")
    write("tree/a", "new")
    extmem.add("index", ["./tree/a", os.path.abspath("tree/sub/b")])
    assert held() == held(extmem.sync("index")) == {"tree/a": "new", "tree/sub/b": "b"}
    os.rename("tree", "unmounted")
    with pytest.raises(extmem.InputError, match="list: this input is empty"):
        synced()


@pytest.mark.parametrize("follow_links", [False, True])
def test_what_is_added_through_a_link_in_a_tree_stays_and_is_there_once(follow_links):
    write("outside/o", "o")
    write("tree/a", "a")
    os.symlink("../outside", "tree/directory")
    os.symlink("../outside/o", "tree/file")
    extmem.build("index", "tree", follow_links=follow_links)
    extmem.add("index", ["tree/directory/o", "tree/file"])
    assert sorted(held(extmem.sync("index"))) == ["tree/a", "tree/directory/o", "tree/file"]
    shutil.rmtree("outside")
    assert list(held(extmem.sync("index"))) == ["tree/a"]


def test_a_path_stands_for_the_records_of_its_file():
    write("tree/g.fa", ">chr1\nACGT\n")
    write("tree/g.fa:b", "ACGT")
    write("a.jsonl", lines_of({"text": "ACGT"}, {"text": "x"}))
    index = extmem.build("index", ["tree", "a.jsonl"])
    for path, names in {
        "tree/g.fa": ["chr1"],
        "tree": ["chr1", "tree/g.fa:b"],
        "./a.jsonl": ["a.jsonl:1"],
    }.items():
        assert [line.name for line in index.grep("CG", paths=path)] == names
    assert list(held(extmem.remove("index", ["./a.jsonl", "tree/g.fa"]))) == ["tree/g.fa:b"]
    assert synced().differences == {"tree/g.fa": "new"}
