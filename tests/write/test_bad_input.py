"""Bad input gets one clear error, and leaves nothing behind."""

import json
import os
import shutil
from pathlib import Path

import pytest

import extmem
from extmem import Document
from extmem.format.manifest import JOURNAL
from extmem.options import BuildOptions
from extmem.write.new_index import NewIndex
from support.oracle import occurrences
from support.texts import cut_up, prose


@pytest.fixture
def good(tmp_path):
    (tmp_path / "good.txt").write_text("good text")
    return tmp_path / "good.txt"


@pytest.mark.parametrize("container", [list, iter])
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("missing.txt", "missing.txt: No such file"),
        ("/proc/self/mem", "/proc/self/mem: "),
        (7, "must be a path"),
        (Document("a", 7), "expected str or bytes"),
        (Document(7, "a"), "name must be a str"),
        (Document("a", "a", {"set": {1}}), "not JSON serializable"),
    ],
)
def test_one_bad_input_among_good_ones(tmp_path, good, container, bad, message):
    with pytest.raises(extmem.InputError, match=message):
        extmem.build(tmp_path / "index", container([good, bad, good]))
    assert os.listdir(tmp_path) == ["good.txt"]


@pytest.mark.parametrize(
    "option",
    [
        {"memory": "10MiB"},
        {"memory": "plenty"},
        {"page_size": 5000},
        {"kind": "suffix"},
        {"jobs": -1},
        {"format": "docx"},
        {"compression_level": 0},
        {"config": "missing.toml"},
    ],
)
def test_a_bad_option(tmp_path, good, option):
    with pytest.raises(extmem.OptionError, match=f"{next(iter(option))}|missing.toml"):
        extmem.build(tmp_path / "index", good, **option)
    assert os.listdir(tmp_path) == ["good.txt"]


def test_an_index_is_replaced_only_on_request_and_only_by_a_whole_one(tmp_path, good):
    path = tmp_path / "index"
    extmem.build(path, good)
    before = sorted(os.listdir(path))
    with pytest.raises(extmem.IndexExistsError, match="--overwrite"):
        extmem.build(path, good)
    with pytest.raises(extmem.InputError):
        extmem.build(path, iter([Document("a", prose(999_999)), "missing"]), overwrite=True)
    assert sorted(os.listdir(path)) == before
    assert extmem.open(path).extract(0) == b"good text"
    assert extmem.build(path, Document("a", "new"), overwrite=True).extract(0) == b"new"
    assert len(os.listdir(path)) == 2


@pytest.mark.parametrize("name", ["notes.txt", "zarr.json", "segment-1"])
def test_what_is_not_an_index_is_never_overwritten(tmp_path, good, name):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / name).write_text("{}")
    for path in (tmp_path / "mine", good):
        with pytest.raises(extmem.NotAnIndexError, match="never overwritten"):
            extmem.build(path, good, overwrite=True)
        with pytest.raises(extmem.NotAnIndexError, match="not an extmem index"):
            extmem.open(path)
    assert os.listdir(tmp_path / "mine") == [name]
    assert good.read_text() == "good text"
    with pytest.raises(extmem.NotAnIndexError, match="no such index"):
        extmem.open(tmp_path / "nothing")


def test_a_second_writer_is_refused(tmp_path, good):
    with (
        NewIndex(str(tmp_path / "index"), BuildOptions()),
        pytest.raises(extmem.IndexLockedError, match="another process"),
    ):
        extmem.build(tmp_path / "index", good)


def test_a_newer_format_version(build):
    manifest = Path(build([b"abc"]).path, "zarr.json")
    group = json.loads(manifest.read_text())
    group["attributes"]["extmem"]["format_version"] += 1
    manifest.write_text(json.dumps(group))
    with pytest.raises(extmem.UnsupportedFormatError, match="upgrade extmem"):
        extmem.open(manifest.parent)


def files_of(index):
    return sorted(file for file in Path(index.path).rglob("*") if file.is_file())


@pytest.mark.parametrize("keep", [None, 0, 0.5, 0.999])
def test_a_missing_or_truncated_file(build, keep):
    index = build([prose(5000)])
    for file in files_of(index):
        content = file.read_bytes()
        file.unlink()
        if keep is not None:
            file.write_bytes(content[: int(keep * len(content))])
        with pytest.raises(extmem.CorruptIndexError, match=str(file)):
            extmem.open(index.path)
        file.write_bytes(content)


def test_a_segment_of_another_index(build):
    one, other = (Path(build([text]).path) for text in (prose(5000), prose(5000, seed=1)))
    ours, theirs = (next(path.glob("segment-*")) for path in (one, other))
    shutil.rmtree(ours)
    shutil.copytree(theirs, ours)
    with pytest.raises(extmem.CorruptIndexError):
        extmem.open(one)


def test_a_sound_page_in_the_wrong_place(build):
    index = build([prose(9000)], page_size=256)
    (file,) = Path(index.path).glob("segment-*/pages/c.0.0")
    content = file.read_bytes()
    file.write_bytes(content[256:512] + content[256:])
    for query in (lambda index: index.extract(0), extmem.Index.verify):
        with pytest.raises(extmem.CorruptIndexError, match="page 0 belongs elsewhere"):
            query(extmem.open(index.path))


def test_zarr_may_consolidate_the_metadata(build):
    manifest = Path(build([b"abc"]).path, "zarr.json")
    manifest.write_text(
        json.dumps(json.loads(manifest.read_text()) | {"consolidated_metadata": {}})
    )
    assert extmem.open(manifest.parent).count("b") == 1


def test_a_stranger_among_the_files_of_an_interrupted_build_is_left_alone(tmp_path, good):
    (tmp_path / "index").mkdir()
    for name in (JOURNAL, ".DS_Store"):
        (tmp_path / "index" / name).touch()
    assert extmem.build(tmp_path / "index", good).count("good") == 1
    assert (tmp_path / "index" / ".DS_Store").exists()


def test_a_mapping_is_not_taken_for_its_keys(tmp_path, good):
    with pytest.raises(extmem.InputError, match="Document"):
        extmem.build(tmp_path / "index", {str(good): "another text"})


def test_a_flipped_byte_anywhere_is_an_error_or_is_never_read(build):
    texts = cut_up(prose(9000), 120)
    index, noticed = build(texts, page_size=256), 0
    expected = {pattern: occurrences(texts, pattern) for pattern in (b"e ", texts[50][:20], b"th")}
    for file in files_of(index):
        content = file.read_bytes()
        for at in range(0, len(content), 199 if len(content) > 2000 else 23):
            file.write_bytes(content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :])
            with pytest.raises(extmem.ExtmemError):
                extmem.open(index.path).verify()
            try:
                damaged = extmem.open(index.path)
                assert {pattern: list(damaged.locate(pattern)) for pattern in expected} == expected
            except extmem.ExtmemError:
                noticed += 1
        file.write_bytes(content)
    assert noticed > 100
