"""A sync or a watch among files that are bad, busy or copied."""

import faulthandler
import gzip
import os
import shutil
import threading
import time
from pathlib import Path

import pytest

import extmem
from extmem.ingest import stage, walk
from extmem.ingest.files import FileContent
from support.published import lines_of
from support.terminal import run

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture(autouse=True)
def never_waiting_for_ever():
    faulthandler.dump_traceback_later(120, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def held(path="index"):
    index = extmem.open(path)
    return {document.name: index.extract(document.id).decode() for document in index.documents()}


def records(*texts):
    return lines_of(*({"text": text} for text in texts))


PACKED = gzip.compress(b"packed")
BAD = {
    "logs/b.jsonl": records("one", "changed") + '{"other": "field"}\n',
    "logs/c.gz": PACKED[:-8] + bytes(8),
}
OLD = {"logs/b.jsonl:1": "one", "logs/b.jsonl:2": "two", "logs/c.gz": "packed"}


@pytest.fixture
def with_bad_files():
    for name, content in {
        "a": "old",
        "b.jsonl": records("one", "two"),
        "c.gz": PACKED,
        "z": "old",
    }.items():
        write(f"logs/{name}", content)
    extmem.build("index", "logs")
    for name, content in (BAD | {"logs/a": "new", "logs/z": "new"}).items():
        write(name, content)


def test_a_log_that_was_emptied_under_its_writer_goes_on_after_zeros():
    write("logs/a.jsonl", old := records(*["old"] * 5000))
    extmem.build("index", "logs")
    write("logs/a.jsonl", "\0" * len(old) + records("new"))
    assert "zero bytes, which were skipped" in extmem.sync("index").summary.notes[0]
    with open("logs/a.jsonl", "a") as log:
        log.write(records("later"))
    assert extmem.sync("index").summary.differences == {"logs/a.jsonl": "grown"}
    assert held() == {"logs/a.jsonl:1": "new", "logs/a.jsonl:2": "later"}


def test_one_sync_is_all_or_nothing_unless_it_skips(with_bad_files):
    with pytest.raises(extmem.InputError):
        extmem.sync("index")
    assert held() == OLD | {"logs/a": "old", "logs/z": "old"}
    summary = extmem.sync("index", skip_bad=True).summary
    assert held() == OLD | {"logs/a": "new", "logs/z": "new", "logs/b.jsonl:2": "changed"}
    assert summary.skipped == {"bad files": 1, "bad records": 1}
    assert "logs/c.gz: its gzip data is damaged" in summary.notes[0]
    write("logs/c.gz", gzip.compress(b"mended"))
    assert extmem.sync("index").summary.differences == {"logs/c.gz": "changed"}


def test_a_watch_reports_a_bad_file_once_and_serves_the_others(with_bad_files):
    errors = []
    states = extmem.watch("index", on_error=errors.append)
    next(states)
    assert held() == OLD | {"logs/a": "new", "logs/z": "new"}
    write("logs/z", "newer")
    assert next(states).summary.differences == {"logs/z": "changed"}
    assert sorted(str(error).partition(":")[0] for error in errors) == sorted(BAD)
    write("logs/b.jsonl", records("mended"))
    assert next(states).summary.differences == {"logs/b.jsonl": "changed"}
    states.close()
    assert held() == {
        "logs/a": "new",
        "logs/z": "newer",
        "logs/b.jsonl:1": "mended",
        "logs/c.gz": "packed",
    }


def test_a_watch_that_has_nobody_to_tell_raises_after_serving_the_others(with_bad_files):
    with pytest.raises(extmem.InputError):
        next(extmem.watch("index"))
    assert held() == OLD | {"logs/a": "new", "logs/z": "new"}


def test_a_watch_goes_on_past_an_empty_input_and_a_directory_that_it_may_not_list(monkeypatch):
    def refusing(path):
        if path.endswith("locked"):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    for name in ("single", "tree/locked/a", "tree/b"):
        write(name, "old")
    extmem.build("index", ["single", "tree"])
    write("single", "")
    write("tree/b", "new")
    errors, scandir = [], os.scandir
    monkeypatch.setattr(walk, "os", type("Os", (), vars(os) | {"scandir": refusing}))
    next(extmem.watch("index", on_error=errors.append))
    assert held() == {"single": "old", "tree/locked/a": "old", "tree/b": "new"}
    assert len(errors) == 2


def test_a_watch_takes_a_name_that_is_not_utf8():
    write("tree/a", "a")
    extmem.build("index", "tree")
    states = extmem.watch("index")
    next(states)
    write("tree/b", "b")
    next(states)
    for name in ("tree/caf\udce9", "tree/c"):
        write(name, "new")
        assert next(states).summary.differences == {name: "new"}
    states.close()


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("change", ["rewritten once", "rewritten each time", "removed"])
def test_a_file_that_changes_while_it_is_read(monkeypatch, change, large):
    def racing(content, offset, length):
        if content.path == "tree/b" and length > 4096 and changes:
            changes.pop()()
        return read(content, offset, length)

    def rewrite():
        write("tree/next", "c" * 5000)
        os.replace("tree/next", "tree/b")

    for name in "abc":
        write(f"tree/{name}", "old")
    extmem.build("index", "tree")
    for name in "abc":
        write(f"tree/{name}", "new" if name != "b" else "b" * 5000)
    changes = [lambda: os.unlink("tree/b")] if change == "removed" else [rewrite]
    changes *= 99 if "each" in change else 1
    read = FileContent.read
    monkeypatch.setattr(FileContent, "read", racing)
    monkeypatch.setattr(stage, "_LARGEST_COPIED", 100 if large else 1 << 20)
    notes = extmem.sync("index").summary.notes
    kept = {"rewritten once": {"tree/b": "c" * 5000}, "removed": {}}.get(change, {"tree/b": "old"})
    assert held() == {"tree/a": "new", "tree/c": "new"} | kept
    assert "tree/b changed while it was read" in notes[0]
    changes.clear()
    extmem.sync("index")
    assert held().get("tree/b") == (None if change == "removed" else "c" * 5000)


@pytest.mark.slow
def test_a_busy_tree():
    def churn():
        number = 0
        while not done.wait(0.0005):
            name = f"tree/{(number := number + 37) % 30}/{number % 3000}"
            os.unlink(name) if number % 5 == 0 and os.path.exists(name) else write(
                name, str(number)
            )

    for number in range(3000):
        write(f"tree/{number % 30}/{number}", "text")
    extmem.build("index", "tree")
    done, thread = threading.Event(), threading.Thread(target=churn)
    thread.start()
    try:
        for _ in range(8):
            time.sleep(0.1)
            run("sync", "index")
    finally:
        done.set()
        thread.join()
    extmem.sync("index")
    assert held() == {str(path): path.read_text() for path in Path("tree").glob("*/*")}


def test_a_sync_in_a_copy_says_which_files_it_read(here, monkeypatch):
    write("p/a", "old")
    monkeypatch.chdir("p")
    extmem.build(".idx", ".")
    assert extmem.sync(".idx").summary.notes == ()
    shutil.copytree(here / "p", here / "q")
    write(here / "q/a", "new")
    for directory, index in ((here, "q/.idx"), (here / "q", ".idx")):
        monkeypatch.chdir(directory)
        (note,) = extmem.sync(index).summary.notes
        assert f"read from {here}/p, and not from their copy in {here}/q" in note
    assert "`sync INDEX .`" in note
    assert extmem.sync(".idx", ".").summary.notes == ()
    assert held(".idx") == {"./a": "new"}


def test_grep_takes_the_flags_that_editors_give_ripgrep():
    write("tree/.hidden", "needle\n")
    extmem.build("index", "tree", gitignore=True)
    flags = "--no-heading", "--hidden", "--no-config", "--no-messages", "--color=never", "-nN"
    done = run("grep", "index", *flags, "needle")
    assert (done.stdout, done.stderr) == (b"tree/.hidden:needle\n", b"")
    assert (
        run("grep", "index", "--follow", "--no-ignore-vcs", "needle").stderr.count(b"no effect")
        == 2
    )


def test_hits_in_a_file_that_has_changed_get_a_warning():
    def told(*command):
        return run(*command).stderr.decode()

    write("tree/a", "needle\n")
    write("tree/b.jsonl", records("pin"))
    extmem.build("index", "tree")
    assert told("grep", "index", "needle|pin") == ""
    write("tree/a", "noodle\n")
    for command in (["grep"], ["locate"], ["display"], ["search", "--all"]):
        assert "tree/a has changed since the last sync" in told(
            command[0], "index", *command[1:], "needle"
        )
    assert told("grep", "index", "pin") == ""
    extmem.add("index", "tree/a")
    assert told("grep", "index", "noodle") == ""
    os.unlink("tree/b.jsonl")
    assert "tree/b.jsonl has changed" in told("grep", "index", "pin")
    shutil.rmtree("tree")  # the index replaces the text
    assert told("grep", "index", "pin") == ""
