"""Refusals and notes name the right cause, and an option that has no effect says so."""

import os
import pickle
import resource
import subprocess
from pathlib import Path

import pytest

import extmem
from support.processes import linux_only, python
from support.terminal import COMMAND, run

pytestmark = pytest.mark.usefixtures("here")
TEXT = extmem.Document("a", "a needle\n")


def test_a_store_takes_the_settings_that_it_was_made_with():
    extmem.Store("s", kind="lz77", tau=4).close()
    with extmem.Store("s", tau=4) as store:
        assert store.info()["tau"] == 4
    extmem.Store("s", tau=4, readonly=True).close()
    with pytest.raises(extmem.OptionError, match="has 4"):
        extmem.Store("s", tau=5)
    with pytest.raises(extmem.OptionError, match="only with --kind lz78"):
        extmem.Store("s", splits=0.5)
    with pytest.raises(extmem.OptionError, match="only with --kind lz77"):
        extmem.Store("new", tau=4)
    assert not os.path.exists("new")


def test_an_option_of_another_shape_says_that_it_had_no_effect():
    built = run("build", "i", "-", "--kind", "lz77", "--compression-level", 3, stdin=b"text")
    assert b"--compression-level had no effect: the index is of the kind lz77" in built.stderr
    assert not extmem.build("j", TEXT, compression_level=3, page_size=4096).summary.notes
    Path("c.toml").write_text('kind = "lz78"\nsplits = 0.5')
    assert extmem.add("i", TEXT, config="c.toml").summary.notes == (
        "--kind had no effect: the index has kind lz77",
        "--splits had no effect: the index is of the kind lz77",
    )
    Path("c.toml").write_text('kind = "words"')
    with pytest.warns(UserWarning, match="kind had no effect.*has kind lz77"):
        extmem.Store("i", config="c.toml").close()
    with pytest.warns(UserWarning, match="compression_level had no effect"):
        extmem.Store("i", compression_level=3).close()


def test_a_configuration_can_name_all_the_inputs():
    Path("a.txt").write_text("needle")
    Path("list").write_text("a.txt\n")
    Path("c.toml").write_text('files_from = "list"')
    run("build", "i", "--config", "c.toml")
    run("add", "i", "--config", "c.toml")
    assert extmem.open("i").count("needle") == 1


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_an_index_is_no_input(backend):
    Path("a.txt").write_text("needle")
    extmem.build("i", "a.txt", backend=backend)
    for inputs in ("i", "i/", sorted(Path("i").iterdir())):
        with pytest.raises(extmem.InputError, match=r"is an extmem index.*export"):
            extmem.build("j", inputs)
    Path("list").write_text("".join(f"{path}\n" for path in Path().rglob("*") if path.is_file()))
    index = extmem.build("j", [], files_from="list")
    assert {d.name for d in index.documents()} <= {"a.txt", "list"}
    assert index.summary.skipped["other indexes"]


def test_the_later_fields_of_a_named_tuple_count():
    Path("a.txt").write_text("a needle of some length")
    index = extmem.build("i", "a.txt")
    summary, other = index.summary, pickle.loads(pickle.dumps(index.summary))
    assert summary == other == tuple(summary) and len(summary) == 8
    other.removed = 1
    assert summary != other and not summary == other  # noqa: SIM201
    assert "removed=1, grown=0, differences={}, formats={'text': 1}, notes=()" in repr(other)
    assert (changed := other._replace(added=5, grown=2)).formats == {"text": 1}
    assert (changed.added, changed.removed, changed.grown) == (5, 1, 2)
    assert index.document(0)._replace(name="b").source == "a.txt"
    assert index.overlap("needle!!", min_bytes=4)._replace(spans=[]).share == 0.75


def test_info_calls_nothing_metadata_that_is_not_the_documents():
    extmem.build("i", extmem.Document("a", "text", {"key": "value"}))
    shown = run("info", "i").stdout
    assert b"bookkeeping" in shown and b"metadata" not in shown


@pytest.mark.parametrize("module", ["numpy._core._exceptions", "numpy.dtypes", "numpy.linalg"])
def test_ctrl_c_while_numpy_is_imported_spoils_no_later_query(module):
    extmem.build("i", extmem.Document("a", "ab" * 30_000))
    code = f"""
import signal, time
class Interrupter:
    def find_spec(self, name, *_):
        if name == {module!r} and self in sys.meta_path:
            sys.meta_path.remove(self)
            signal.pthread_kill(main, signal.SIGINT)
            time.sleep(0.05)
import threading
main, index = threading.get_ident(), extmem.open("i")
sys.meta_path.insert(0, Interrupter())
try:
    index.locate("ab")
except KeyboardInterrupt:
    print("interrupted")
print(index.locate("ab").offsets.sum())
"""
    assert python(code, ".") == [b"interrupted", b"%d" % sum(range(0, 60_000, 2))]


@linux_only
def test_a_full_standard_error_changes_neither_results_nor_status():
    def ran(*arguments):
        with open("/dev/full", "wb") as full:
            done = subprocess.run([*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=full)
        return done.returncode, done.stdout

    Path("a.txt").write_text("a needle\n")
    assert ran("build", "i", "a.txt") == ran("sync", "i") == (0, b"")
    assert ran("grep", "i", "-I", r"\w{6}") == (0, b"a needle\n")
    assert ran("count", "absent", "x") == (2, b"")


@linux_only
def test_a_trace_that_cannot_be_saved_is_named():
    extmem.build("i", TEXT)
    failed = run("count", "i", "needle", "--trace", "/dev/full", status=2)
    assert b"/dev/full: cannot save the trace" in failed.stderr


def test_an_export_that_runs_out_of_room_leaves_only_whole_files():
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    extmem.build("i", [TEXT, extmem.Document("large", "x" * 100_000)])
    failed = run("export", "i", "out", status=2, preexec_fn=limit)
    assert b"out/large: cannot export: File too large" in failed.stderr
    assert os.listdir("out") == ["a"]
