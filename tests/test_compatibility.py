"""The two promises: released programs keep working, and stored indexes keep opening."""

import argparse
import inspect
import json
import os
import pickle
import random
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import pytest

import extmem
import extmem_storage
from extmem.cli import make_parser
from extmem.format.manifest import FORMAT_VERSION
from extmem.kinds import KINDS
from extmem.options import BuildOptions
from support.naive_words import naive_hits
from support.old_pickles import moved, objects
from support.oracle import occurrences, only_counts, patterns_for
from support.tokenizers_made import naive_following, naive_ids

FROZEN = Path(__file__).parent / "frozen"
INDEXES = sorted(
    path for path in FROZEN.glob("format-*/*") if path.is_dir() and path.name != "table"
)


def stored_documents(path):
    listed = json.loads((path.parent / "documents.json").read_text())
    documents = {n: (name, text.encode("latin-1"), metadata) for n, name, text, metadata in listed}
    if path.name == "store":
        del documents[2]
        documents[6] = "unsealed", b"written last", {}
    if path.name == "grown":  # it came from files, which have no metadata
        documents = {n: (name, text, {}) for n, (name, text, _) in documents.items()}
    return documents


def check_holds(index, documents):
    index.verify()
    ids, texts = list(documents), [text for _, text, _ in documents.values()]
    assert list(index.documents()) == [
        (n, name, len(t), more) for n, (name, t, more) in documents.items()
    ]
    if index.info()["kind"] == "tokens":
        asked = [naive_ids("prefixed", text)[1:4] for text in texts if text]
        each = [
            naive_following("prefixed", dict(zip(ids, texts, strict=True)), own) for own in asked
        ]
        assert [index.locate(own).documents.tolist() for own in asked] == [
            [document for document, *_ in found] for found in each
        ]
        answers = {}
    elif index.info()["kind"] == "words":
        phrases = (
            ["ab", "a"],
            ["grüsse", "日"],
            ["b"],
            texts[0].decode().replace(",", "").split()[1:3],
        )
        answers = {
            " ".join(p): [hit[:2] for hit in naive_hits(dict(zip(ids, texts, strict=True)), p)]
            for p in phrases
        }
    else:
        patterns = patterns_for(texts, random.Random(0), count=5)
        answers = {p: [(ids[n], at) for n, at in occurrences(texts, p)] for p in patterns}
    assert index.count_many(answers) == list(map(len, answers.values()))
    if not only_counts(index):
        assert {pattern: list(index.locate(pattern)) for pattern in answers} == answers
        assert list(map(index.extract, ids)) == texts


def is_slow(path):
    """These vary a kind whose plain form is tested at once."""
    return "-" in path.name and path.name != "classic-full"


@pytest.mark.parametrize(
    "path",
    [pytest.param(p, marks=[pytest.mark.slow] * is_slow(p)) for p in INDEXES],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_a_frozen_index_answers_and_takes_more(path, tmp_path):
    documents, copy = stored_documents(path), shutil.copytree(path, tmp_path / "index")
    check_holds(extmem.open(copy), documents)
    documents[max(documents) + 1] = "new", b"a b ab a", {}
    check_holds(extmem.add(copy, extmem.Document("new", "a b ab a")), documents)
    del documents[0]
    check_holds(extmem.remove(copy, 0), documents)
    check_holds(compacted := extmem.compact(copy), documents)
    versions = {segment.format_version for segment in compacted._snapshot.segments}
    assert versions == {compacted.info()["format_version"]} == {FORMAT_VERSION}


@pytest.mark.parametrize("name", ["lz78", "store"])
def test_format_1_is_copied_as_it_is_and_taken_over_by_a_store(name, tmp_path):
    documents = stored_documents(FROZEN / "format-1" / name)
    check_holds(copy := extmem.copy(FROZEN / "format-1" / name, tmp_path / "copy"), documents)
    assert copy.info()["format_version"] == 1
    with extmem.Store(copy.path) as store:
        del store[documents.pop(3)[0]]
    check_holds(updated := extmem.open(copy.path), documents)
    assert updated.info()["format_version"] == FORMAT_VERSION


def test_a_frozen_ledger_still_knows_its_files(here):
    documents = stored_documents(FROZEN / "format-2/grown")
    shutil.copytree(FROZEN / "format-2/grown", "../index")
    for name, text, _ in documents.values():
        Path(name).write_bytes(text + b"more" * (name == "text 5"))
    summary = extmem.sync("../index", [name for name, *_ in documents.values()]).summary
    assert (list(summary.differences), summary.unchanged) == (["text 5"], len(documents) - 1)


def test_the_current_format_is_frozen_for_every_kind_and_backend():
    infos = [extmem.open(p).info() for p in INDEXES if p.parent.name == f"format-{FORMAT_VERSION}"]
    assert {info["kind"] for info in infos} == set(KINDS)
    assert {info["backend"] for info in infos} == {"zarr", "lmdb"}
    assert any(info["components"].get("unsealed") for info in infos)


def described(value):
    return repr(list(value)) if isinstance(value, Iterable) else str(value)


def test_a_frozen_table_keeps_its_name_field_its_notation_and_its_option(tmp_path):
    index = extmem.open(copy := shutil.copytree(FROZEN / "format-3/table", tmp_path / "index"))
    assert index.documents(where="day=2024-04-03").values(["id", "day"]) == [("a", "03/04/2024")]
    index = extmem.add(copy, [extmem.Document("c", "first"), extmem.Document("c", "last")])
    assert (list(index.names()), index.extract("c")) == (["a", "b", "c"], b"last")


def test_format_2_knows_its_name_field_and_its_cells(tmp_path):
    copy = shutil.copytree(FROZEN / "made-by-format-2/table", tmp_path / "index")
    for index in (extmem.open(copy), extmem.compact(copy)):
        assert index.count_by("o", "id", where="score>3") == {"a": 2}
        assert [d.name for d in index.documents(where="day=2024-04-15")] == ["a"]
        assert index.document("a#2").metadata == {"score": "4,5", "day": "16.04.2024"}


@pytest.mark.parametrize("version", [1, 2])
def test_the_pickles_of_each_release_load(version, here):
    frozen, today = pickle.loads((FROZEN / f"pickles/format-{version}").read_bytes()), objects()
    shutil.copytree(FROZEN / f"format-{version}/lz78", "index")
    index = pickle.loads(moved(frozen.pop("Index"), "/index", os.path.abspath("index")))
    check_holds(index, stored_documents(FROZEN / f"format-{version}/lz78"))
    for name, data in frozen.items():
        assert type(loaded := pickle.loads(data)) is getattr(extmem, name)
        if name not in ("Access", "BuildSummary", "Explanation", "IOStats"):  # these tell of pages
            assert described(loaded) == described(today[name])
    code = "import pickle, sys; print(len(pickle.loads(sys.stdin.buffer.read())))"
    done = subprocess.run([sys.executable, "-c", code], input=frozen["Hits"], capture_output=True)
    assert done.stdout == b"3\n"


def test_a_pickle_names_only_what_is_promised(here):
    for value in (*objects().values(), extmem.open("plays.idx")):
        named = re.findall(rb"c(extmem\S*)\n(\w+)\n", pickle.dumps(value, 2))
        assert named and all(m == b"extmem" and n.decode() in extmem.__all__ for m, n in named)
        assert type(pickle.loads(pickle.dumps(value))) is type(value)


def parameters_of(name, function):
    """A line each, so that a new keyword adds a line and changes none."""
    yield f"{name}()"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = place if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else "keyword"
        if parameter.name != "self":
            yield f"{name}: {parameter.replace(annotation=parameter.empty)} ({where})"


def interface():
    public = {name: getattr(extmem, name) for name in extmem.__all__}
    public |= {f"extmem_storage.{n}": getattr(extmem_storage, n) for n in extmem_storage.__all__}
    for name, value in public.items():
        if not inspect.isfunction(value) and not inspect.isclass(value):
            yield name
            continue
        if inspect.isfunction(value):
            yield from parameters_of(name, value)
            continue
        yield from (f"{name} is {base.__name__}" for base in value.__mro__ if is_public(base))
        yield from (
            f"{name}[{n}] is {field}" for n, field in enumerate(getattr(value, "_fields", ()))
        )
        if name.rpartition(".")[2] in (
            "Store",
            "Document",
            "Budget",
            "Pager",
            "PageWriter",
            "ReplayTrace",
        ):
            yield from parameters_of(name, value)
        for owner in (base for base in value.__mro__ if base.__module__.startswith("extmem")):
            for member, thing in vars(owner).items():
                if inspect.isfunction(thing) and not member.startswith("_"):
                    yield from parameters_of(f"{name}.{member}", thing)
                elif not member.startswith("_") and member not in getattr(value, "_fields", ()):
                    yield f"{name}.{member}"
    yield from (f"option {name} = {value!r}" for name, value in BuildOptions()._asdict().items())
    (commands,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar]:
                yield f"extmem {command} {flag}"
                yield from (f"extmem {command} {flag} {choice}" for choice in action.choices or ())


def is_public(base):
    return base.__name__ in extmem.__all__ or base.__module__ in ("builtins", "collections.abc")


def test_the_public_interface_is_the_pinned_one():
    """Add a line to the file for anything new. A line that is there may never go."""
    pinned, found = set((FROZEN / "interface.txt").read_text().splitlines()), set(interface())
    assert sorted(pinned - found) == []
    assert sorted(found - pinned) == []
