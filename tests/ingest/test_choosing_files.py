"""--gitignore, --files-from, and indexes inside a tree."""

import os
import subprocess
import sys

import pytest

import extmem
from support.published import read
from support.terminal import run

pytestmark = pytest.mark.usefixtures("here")

TREE = {
    ".gitignore": "*.o\n!keep.o\n/build/\nlogs/*\n!logs/kept/\n**/cache\n\\#*\n",
    "src/.gitignore": "!main.o\r\ngenerated*\n/local.c\n",
    **dict.fromkeys(
        [
            *("a.c", "a.o", "keep.o", "tracked.o", "#draft", "secret", "é b.c"),
            *("build/keep.o", "logs/a", "logs/kept/b", "logs/kept/c.o"),
            *("src/main.o", "src/other.o", "src/local.c", "src/build/x", "src/generated/y"),
            *("src/deep/local.c", "src/deep/cache/z"),
        ],
        "text",
    ),
}


def git(*arguments):
    return subprocess.run(["git", *arguments], capture_output=True, check=True).stdout


def make(files):
    for name, text in files.items():
        os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
        with open(name, "w", newline="") as file:
            file.write(text)


def listed_by_git(top="."):
    listed = git("-C", top, "ls-files", "-z", "-co", "--exclude-standard").decode()
    return sorted(f"{top}/{name}" for name in listed.split("\0") if name)


@pytest.mark.parametrize("top", [".", "src"])
def test_the_same_files_as_git_lists(top):
    git("init")
    make(TREE | {".git/info/exclude": "secret\n"})
    git("add", "--force", "tracked.o", "a.c")
    found = read(top, gitignore=True)
    assert sorted(found.names) == listed_by_git(top)
    assert 3 < len(found.names) < len(TREE) - 8 and found.summary.skipped["ignored by git"]


def test_the_rules_hold_outside_a_repository(monkeypatch, tmp_path):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path))
    make(TREE)
    found = sorted(read(".", gitignore=True).names)
    git("init")
    assert found == listed_by_git()


def test_a_repository_inside_another_has_its_own_rules():
    make({".gitignore": "*.a\n", "inner/.gitignore": "*.b\n", "inner/x.a": "", "inner/x.b": ""})
    git("init")
    git("init", "inner")
    assert read(".", gitignore=True).names == ["./.gitignore", "./inner/.gitignore", "./inner/x.a"]


def test_a_repository_prompts_the_flag():
    git("init")
    assert "--gitignore" in read(".").summary.notes[0]


@pytest.mark.parametrize(
    "listing", [b"a\nd/b c\n", b"a\r\n\r\nd/b c", b"a\0d/b c\0", "a\r\nd/b c\r\n".encode("utf-16")]
)
def test_a_list_of_files(here, listing):
    make({"a": "1", "d/b c": "2", "unlisted": "3"})
    (here / "list").write_bytes(listing)
    assert read([], files_from="list").names == ["a", "d/b c"]


def test_what_find_prints_names_each_file_once():
    make({"d/a": "1", "d/new\nline": "2"})
    command = f"find d -print0 | '{sys.executable}' -m extmem build index --files-from -"
    subprocess.run(command, shell=True, check=True, capture_output=True)
    assert sorted(found.name for found in extmem.open("index").documents()) == [
        "d/a",
        "d/new\nline",
    ]


def test_a_listed_file_that_is_missing(here):
    (here / "list").write_text("gone\n")
    assert b"gone: No such file" in run("build", "index", "--files-from", "list", status=2).stderr


@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_another_index_in_a_tree_is_left_out(backend):
    make({"a": "text", "arrays/zarr.json": '{"zarr_format": 3, "node_type": "group"}'})
    extmem.build("old.idx", "a", backend=backend).close()
    found = read(".")
    assert (found.names, found.summary.skipped) == (
        ["./a", "./arrays/zarr.json"],
        {"other indexes": 1},
    )
