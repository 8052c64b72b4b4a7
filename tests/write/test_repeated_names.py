"""With `repeated="last"`, the last record of a name wins in a build, an `add` and a sync."""

import gzip
import random
from pathlib import Path

import pytest

import extmem
from extmem.ingest import file_records, stage, unique_names
from extmem.write.sync import reconciler
from support.published import lines_of
from support.terminal import run

pytestmark = pytest.mark.usefixtures("here")


def states(index):
    return {d.name: d.metadata["state"] for d in index.documents()}


def write(path, **named):
    Path(path).write_text(lines_of(*({"id": k, "text": "t", "state": v} for k, v in named.items())))
    return path


def test_a_replacement_lasts_only_if_the_last_record_wins():
    extmem.build("i", write("w1.jsonl", a="open"), name_field="id")
    (note,) = extmem.add("i", write("w2.jsonl", a="closed"), name_field="id").summary.notes
    assert "the next sync will bring 'a' back from w1.jsonl" in note
    assert "--repeated last" in note
    assert states(extmem.sync("i")) == {"a": "open", "a#2": "closed"}
    assert states(extmem.sync("i", repeated="last")) == {"a": "closed"}
    assert extmem.add("i", write("w3.jsonl", a="gone"), name_field="id").summary.notes == ()
    assert states(extmem.sync("i")) == states(extmem.compact("i")) == {"a": "gone"}
    assert "comes after w1.jsonl" in extmem.add("i", "w1.jsonl").summary.notes[0]
    assert states(extmem.sync("i")) == {"a": "gone"}
    assert states(extmem.sync("i", repeated="rename")) == {
        "a": "open",
        "a#2": "closed",
        "a#3": "gone",
    }


def test_a_file_that_has_gone_gets_no_note():
    extmem.build("i", write("w1.jsonl", a="open", b="open"), name_field="id")
    Path("w1.jsonl").unlink()
    assert extmem.add("i", write("w2.jsonl", a="closed"), name_field="id").summary.notes == ()


def test_the_order_of_the_inputs_says_which_is_last():
    files = [write("w", w1="open"), write("x.jsonl", b="open")]
    extmem.build("i", files, name_field="id", format="jsonl", repeated="last")
    write("x.jsonl", b="open", w1="closed")
    assert states(extmem.sync("i"))["w1"] == "closed"
    assert states(extmem.sync("i", files[::-1]))["w1"] == "open"


def test_a_later_file_wins_over_one_that_is_half_written():
    Path("d").mkdir()
    packed = gzip.compress(Path(write("a", a="open")).read_bytes())
    Path("d/1.jsonl.gz").write_bytes(packed)
    extmem.build("i", "d", name_field="id", repeated="last")
    Path("d/1.jsonl.gz").write_bytes(packed + packed[:20])
    write("d/2.jsonl", a="closed")
    assert states(extmem.sync("i")) == {"a": "closed"}


def test_documents_and_pipes():
    documents = (extmem.Document(f"{n % 3}", "t", {"state": n}) for n in range(8))
    index = extmem.build("i", documents, repeated="last")
    assert [(d.id, d.name, d.metadata["state"]) for d in index.documents()] == [
        (0, "2", 5),
        (1, "0", 6),
        (2, "1", 7),
    ]
    piped = lines_of(*({"id": "1", "text": "t", "state": n} for n in (8, 9))).encode()
    told = run("add", "i", "-", "--name-field", "id", stdin=piped).stderr
    assert b"skipped documents whose name a later one took: 1" in told
    assert states(extmem.open("i")) == {"2": 5, "0": 6, "1": 9}
    assert b"'rename', 'last'" in run("sync", "i", "--repeated", "first", status=2).stderr


def test_a_bad_file_hides_nothing():
    Path("d").mkdir()
    extmem.build("i", [write("d/1.jsonl", a=1) and "d"], name_field="id", repeated="last")
    write("d/1.jsonl", a=2)
    Path("d/2.jsonl").write_text(lines_of(*[{"id": "a", "text": "t", "state": 3}] * 3) + "{]\n")
    errors = []
    index = next(extmem.watch("i", on_error=errors.append))
    assert (states(index), len(errors)) == ({"a": 2}, 1)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 8))]
)
def test_any_history_ends_as_naive_code_says(build, monkeypatch, seed):
    monkeypatch.setattr(file_records, "LEAST_GROWING", 1)
    monkeypatch.setattr(stage, "_NAMES_AT_ONCE", 5)
    monkeypatch.setattr(unique_names, "MOST_RECENT", 8)
    monkeypatch.setattr(reconciler, "MANY_RECORDS", 1 if seed % 2 else 1000)
    rng, files = random.Random(seed), {}

    def some(count):
        return [
            {
                "id": f"r{rng.randrange(25)}",
                "text": f"t{rng.randrange(3)}",
                "state": rng.randrange(2),
            }
            for _ in range(count)
        ]

    def change(name):
        old = files.get(name, [])
        files[name] = rng.choice(
            [old + some(2), old + some(2), some(2) + old, old[2:] + some(1), some(9)]
        )
        Path(name).write_text(lines_of(*files[name]))

    Path("d").mkdir()
    names = [f"d/{n}.jsonl" for n in range(4)]
    for name in names[:3]:
        change(name)
    index = extmem.build("i", "d", name_field="id", repeated="last")
    for _ in range(25):
        last = {
            r["id"]: (r["text"].encode(), r["state"], f) for f in sorted(files) for r in files[f]
        }
        found = [
            (d.name, (index.extract(d.id), d.metadata["state"], d.source))
            for d in index.documents()
        ]
        assert sorted(found) == sorted(last.items())
        assert extmem.sync("i", check=True).summary.differences == {}
        for name in rng.sample(names, rng.randint(1, 2)):
            if (chance := rng.random()) < 0.15 and name in files and len(files) > 1:
                Path(name).unlink()
                del files[name]
            else:
                change(name)
                if chance > 0.85:
                    extmem.add("i", name)
        if rng.random() < 0.1:
            extmem.remove("i", [], where={"state": 1})
        index = extmem.sync("i")
        summary = index.summary
        assert summary.added + summary.replaced + summary.unchanged == index.info()["documents"]
