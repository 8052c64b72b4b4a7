"""Whatever stops a build, the old index or the new one is left."""

import errno
import itertools
import os
import random
import resource
import signal
import subprocess
import time

import pytest

import extmem
from extmem import Document, options
from extmem_storage import disk
from support.power import Disk, before_each_step
from support.terminal import COMMAND, run
from support.texts import prose

OLD = [Document("old", prose(3000, seed=1))]
NEW = [Document("first", prose(9000)), Document("second", prose(7000, seed=2))]


@pytest.fixture
def small_segments(monkeypatch):
    monkeypatch.setattr(options.BuildOptions, "segment_memory", 800)
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)


def write(path, documents=NEW, **keywords):
    return extmem.build(path, documents, overwrite=True, jobs=1, page_size=4096, **keywords)


def content_of(path):
    """The documents of a verified index, or None if there is none."""
    try:
        index = extmem.open(path)
    except extmem.NotAnIndexError:
        return None
    index.verify()
    return [Document(document.name, index.extract(document.id)) for document in index.documents()]


def check_no_leftovers(path):
    groups = extmem.open(path)._snapshot.manifest.groups
    assert set(os.listdir(path)) == {"zarr.json", *(group.name for group in groups)}


@pytest.mark.parametrize("old", [None, OLD], ids=["first build", "overwrite"])
@pytest.mark.slow
def test_power_loss_at_every_step(tmp_path, monkeypatch, small_segments, old):
    (tmp_path / "disk").mkdir()
    path, crashes = tmp_path / "disk" / "index", []
    if old:
        write(path, old)

    def crash():
        for names, data in itertools.product([False, True], repeat=2):
            crashes.append(tmp_path / f"crash-{len(crashes)}")
            model.after_crash(crashes[-1], names=names, data=data)

    with monkeypatch.context() as patch:
        model = Disk(tmp_path / "disk", tmp_path / "links", patch)
        before_each_step(patch, crash)
        segments = write(path).info()["segments"]
        crash()

    assert segments >= 3
    found = [content_of(crash / "index") for crash in crashes]
    assert all(content in (old, NEW) for content in found)
    assert found[-4:] == [NEW] * 4, "a build that has returned is durable"
    resumed = set()
    for number, crash in enumerate(crashes[::3]):
        index = write(crash / "index", resume=bool(number % 2))
        resumed.add(index.summary.resumed_segments)
        assert content_of(index.path) == NEW
        check_no_leftovers(index.path)
    assert resumed == set(range(segments + 1))


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
@pytest.mark.slow
def test_a_full_disk_or_ctrl_c_at_every_step(tmp_path, monkeypatch, small_segments, failure):
    for failing in itertools.count():
        path, steps = tmp_path / str(failing), itertools.count()
        write(path, OLD)

        def fail(failing=failing, steps=steps):
            if next(steps) == failing:
                raise failure

        try:
            with monkeypatch.context() as patch:
                before_each_step(patch, fail)
                write(path)
            break
        except extmem.StorageError as error:
            assert "No space left" in str(error)
        except KeyboardInterrupt:
            pass
        assert content_of(path) in (OLD, NEW)
        write(path, resume=True)
        assert content_of(path) == NEW
        check_no_leftovers(path)
    assert failing > 60


def test_a_resumed_build_refuses_other_input(tmp_path, small_segments, monkeypatch):
    monkeypatch.setattr("extmem.ingest.feed._GATHERED_BYTES", 2000)

    def interrupted():
        yield from NEW
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "index", interrupted())
    with pytest.raises(extmem.NotAnIndexError, match="has not finished"):
        extmem.open(tmp_path / "index")
    with pytest.raises(extmem.InputError, match="not those of the interrupted build"):
        write(tmp_path / "index", [Document("first", prose(9000, seed=3))], resume=True)
    with pytest.raises(extmem.OptionError, match="same options"):
        write(tmp_path / "index", resume=True, format="bytes")
    assert write(tmp_path / "index", resume=True).summary.resumed_segments >= 2
    assert content_of(tmp_path / "index") == NEW


def test_a_real_write_error_in_a_temporary_file(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    failed = run(
        "build", tmp_path / "index", "-", stdin=prose(999_999), status=2, preexec_fn=limit_files
    )
    assert b"cannot write the index: File too large" in failed.stderr
    assert os.listdir(tmp_path) == []


@pytest.mark.slow
def test_real_kills(tmp_path):
    rng, path = random.Random(0), tmp_path / "index"
    text = rng.randbytes(60_000_000)  # random bytes fill a segment soonest
    (tmp_path / "text").write_bytes(text)
    write(path, OLD)
    command = ["build", path, tmp_path / "text", "--memory", "128MiB", "--overwrite", "--resume"]

    def journalled():
        journal = path / "extmem-build.jsonl"
        return journal.read_bytes().count(b"\n") - 1 if journal.exists() else -1

    for number, ending in enumerate(
        [signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGKILL]
    ):
        with subprocess.Popen([*COMMAND, *command], stderr=subprocess.PIPE) as process:
            while journalled() < number - 2 and process.poll() is None:
                time.sleep(0.01)
            time.sleep(0.5 + rng.random() / 2)
            process.send_signal(ending)
            assert b"Traceback" not in process.stderr.read()
        assert content_of(path) in (OLD, [Document(str(tmp_path / "text"), text)])
    finished = journalled()
    assert (b"of the interrupted build" in run(*command).stderr) == (finished > 0)
    assert content_of(path) == [Document(str(tmp_path / "text"), text)]
    check_no_leftovers(path)
