"""Whatever the readers are given, they answer or raise one of our errors, in bounded time.

This is a quick seeded run. `make fuzz` runs many more examples, under AddressSanitizer.
"""

import faulthandler
import gc
import os
import random
import re
import shutil
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import extmem
from extmem.bench import workloads
from extmem.cli.patterns import patterns_of
from extmem.format.log import Mark, Writes
from extmem.ingest.file_list import FileList
from extmem.kinds.lz78 import cost, plan
from extmem.options.table import FORMATS
from extmem.search import costs
from extmem.snapshot import segment
from extmem.structures.columns import sorted_texts, starts_writer
from extmem.structures.frames import Frames
from extmem_storage.backends.mapped import MappedPages, ZarrDirectory
from support.damage import Victim, damaged_bytes
from support.published import PACKERS, read, tar_of, warc_record, zip_of
from support.records import FIELDS, a_condition, some_metadata
from support.shapes import WAYS
from support.texts import cut_up, letters, prose, versions
from support.tokenizers_made import Made

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "30"))
fuzz = settings(max_examples=EXAMPLES, derandomize="FUZZ_EXAMPLES" not in os.environ)
seeds = st.integers(0, 1 << 60).map(random.Random)

TEXTS = [*cut_up(prose(5000, vocabulary=200), 150), *versions(prose(300), 4), letters(4000, b"ab")]
PATTERNS = [b"e", b"e t", b"ab", b"abaab", TEXTS[-1][99:111], TEXTS[-2][9:80], b"a\0"]
TABLE = "documents|names|records|columns|fields"
KINDS = {
    **{name: {} for name in ("lz78", "paged spines ghosts", "deleted", "format 1")},
    "whole parts": {"page_size": 4096},
    **{
        variant: {"kind": "classic", "variant": variant}
        for variant in ("full", "count-only", "scheme2", "scheme3", "scheme4", "minimal")
    },
    "lz77": {"kind": "lz77"},
    "lzend": {"kind": "lzend"},
    "tau": {"kind": "lz77", "tau": 3},
    "words": {"kind": "words"},
    "tokens": {"kind": "tokens", "tokenizer": Made("byte-level")},
}


@pytest.fixture(autouse=True)
def watched(monkeypatch):
    """A sanitizer sees past the end of a page or a section only if it has memory of its own."""
    fetch, open_resident = MappedPages.fetch, segment.open_resident

    def copied_resident(blob):
        resident = open_resident(blob)
        for name, view in resident.sections.items():
            resident.sections[name] = memoryview(bytes(view))
        return resident

    monkeypatch.setattr(MappedPages, "fetch", lambda *a: lambda: list(map(bytes, fetch(*a)())))
    monkeypatch.setattr(segment, "open_resident", copied_resident)
    monkeypatch.setattr(cost, "ALWAYS_AFFORDABLE", 1 << 28)
    yield
    faulthandler.cancel_dump_traceback_later()
    gc.collect()


def usual_queries(index, rng):
    info = index.info()
    queries = [index.verify, lambda: index.count_many(PATTERNS[1:-1])]
    if info.get("variant") != "count-only":
        queries += [
            lambda: index.extract("7" if info["documents"] > 9 else "text 2", 2),
            lambda: [index.extract(document.id) for document in list(index.documents())[-5:]],
            lambda: list(index.grep("ee+t", before=1)),
            lambda: index.display(rng.choice(PATTERNS)),
            lambda: index.count("E T", ignore_case=info["kind"] != "tokens"),
            lambda: index.export(os.devnull, format="jsonl"),
            lambda: index.contamination([TEXTS[-2][9:99]], loose=True).documents(),
            lambda: index.sample(rng.choice(PATTERNS), 3, seed=1),
            *(lambda pattern=pattern: index.locate(pattern) for pattern in rng.sample(PATTERNS, 3)),
        ]
    if info["kind"] == "words":
        queries += [
            lambda: index.next_words(TEXTS[-2].split()[3]),
            lambda: index.overlap(TEXTS[-2][:99], 3),
            lambda: index.count("t", prefix=True),
        ]
    if info["kind"] == "tokens":
        queries += [
            lambda: index.next_tokens("e", rng.choice([3, None])),
            lambda: index.next_tokens([], rng.choice([3, None])),
            lambda: index.score(TEXTS[-2][:40]),
        ]
    return queries


def ask_everything(path, rng, outcomes, queries=usual_queries):
    """Each query answers, or says that the index is damaged. Any other error is a bug."""
    faulthandler.dump_traceback_later(60, exit=True, file=2)  # a kernel ignores signals
    try:
        index = extmem.open(path)
    except (extmem.CorruptIndexError, extmem.UnsupportedFormatError, extmem.NotAnIndexError):
        outcomes["refused"] += 1
        return
    for query in queries(index, rng):
        try:
            query()
            outcomes["answered"] += 1
        except (extmem.CorruptIndexError, extmem.DocumentNotFoundError):  # its name may be damaged
            outcomes["noticed"] += 1
        except extmem.UsageError as error:
            assert "no document has the field" in str(error)


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(k, marks=[pytest.mark.slow] * k.startswith(("scheme", "minimal")))
        for k in KINDS
    ],
)
def test_a_damaged_index(build, kind, monkeypatch, tmp_path):
    for word in WAYS.keys() & kind.split():
        WAYS[word](monkeypatch)
    path = build(TEXTS, **{"page_size": 256} | KINDS[kind]).path
    if kind == "deleted":
        extmem.remove(path, range(20, 70))
    if kind == "format 1":
        path = shutil.copytree(Path(__file__).parents[1] / "frozen/format-1/lz78", tmp_path / "old")
    victim, outcomes = Victim(path), Counter()
    ask_everything(victim.path, random.Random(0), outcomes)
    assert list(outcomes) == ["answered"], "the sound index answers every query"
    outcomes.clear()
    examples = EXAMPLES // 3 if "variant" in KINDS[kind] else EXAMPLES

    @settings(fuzz, max_examples=examples)
    @given(seeds)
    def check(rng):
        victim.damage(rng)
        ask_everything(victim.path, rng, outcomes)

    check()
    assert outcomes["answered"] + outcomes["noticed"] >= examples / 2, "queries met the damage"


def test_a_damaged_table_of_records(build, monkeypatch, tmp_path):
    monkeypatch.setattr(starts_writer, "BLOCK_ROWS", 16)
    monkeypatch.setattr(sorted_texts, "NODE_BYTES", 100)
    rng, outcomes = random.Random(0), Counter()
    documents = [
        extmem.Document(f"name {n}", "ab " * (n % 4), some_metadata(rng)) for n in range(200)
    ]
    victim = Victim(extmem.build(tmp_path / "records", documents, page_size=256).path, TABLE)

    def queries(index, rng):
        yield from (
            index.verify,
            lambda: list(index.names("name 1")),
            lambda: index.extract("name 7"),
            lambda: list(index.scan("name 1", reverse=rng.random() < 0.5)),
            lambda: index.get_many(["name 7", "name 150", "none"]),
            lambda: index.export(os.devnull, format="jsonl"),
        )
        yield from (lambda: list(index.grep("b a")), lambda: index.display("ab"))
        yield lambda: index.locate("ab", after=(50, 1))
        for _ in range(4):
            yield partial(index.count_by, "ab", rng.choice(FIELDS), where=a_condition(rng))
        yield partial(index.check_where, a_condition(rng))
        yield partial(index.count_by, "ab", [rng.choice(FIELDS), "t:month"], rates=True)
        yield lambda: index.documents(under="name 1").values(rng.sample(FIELDS, 2))
        yield partial(index.fields, rng.choice(FIELDS))

    @settings(fuzz, max_examples=4 * EXAMPLES)
    @given(seeds)
    def check(rng):
        monkeypatch.setattr(
            costs, "of_testing_hits", partial(lambda cost, *_: cost, rng.choice([1, 10**12]))
        )
        victim.damage(rng)
        ask_everything(victim.path, rng, outcomes, queries)

    check()
    assert outcomes["answered"] > EXAMPLES < outcomes["noticed"]


@pytest.mark.parametrize("bug", [TypeError, KeyError, IndexError, ZeroDivisionError, ValueError])
def test_a_bug_of_ours_is_not_blamed_on_the_index(build, monkeypatch, bug):
    def broken(*_):
        raise bug

    index = build(TEXTS)
    monkeypatch.setattr(plan, "allowed_splits", broken)
    for query in (index.count, lambda pattern: list(index.locate_batches(pattern))):
        with pytest.raises(bug):
            query("e t")
    monkeypatch.setattr(Frames, "__init__", broken)
    with pytest.raises(bug):
        extmem.open(index.path)


def test_a_damaged_log_record(tmp_path, monkeypatch):
    with extmem.Store(tmp_path / "store") as store:
        store["first"] = "text"
    writes = Writes(0)
    writes.put("7", TEXTS[7])
    writes.put("other", TEXTS[8])
    writes.delete(0, len(TEXTS[7]))
    record, outcomes = writes.record(Mark(), writes.mark), Counter()

    @fuzz
    @given(seeds)
    def check(rng):
        digit = rng.choice([match.start() for match in re.finditer(rb"\d", record)])
        renumbered = record[:digit] + rng.choice(b"0123456789-").to_bytes() + record[digit + 1 :]
        records = [rng.choice([renumbered, damaged_bytes(record, rng)])]
        monkeypatch.setattr(ZarrDirectory, "read_log", lambda *_: records)
        ask_everything(tmp_path / "store", rng, outcomes)

    check()
    assert outcomes["answered"] > 0 < outcomes["refused"]


@pytest.mark.parametrize("field", ["kind", "page_size", "generation", "memory", "log"])
@pytest.mark.parametrize("value", [[], {}, 4096.0])
def test_a_manifests_field_of_the_wrong_type_is_damage(build, field, value):
    snapshot = build([b"text"], page_size=4096)._snapshot
    with open(snapshot.sealed.source.manifest_name, "wb") as file:
        file.write(snapshot.manifest._replace(**{field: value}).to_bytes())
    with pytest.raises(extmem.CorruptIndexError, match="malformed"):
        extmem.open(snapshot.path)


@pytest.mark.parametrize("field", ["name", "log"])
@pytest.mark.parametrize("name", ["../other", "/etc/passwd", "segment-0123456789abcdef/../x"])
def test_no_manifest_names_a_file_outside_its_index(build, field, name):
    snapshot = build([b"text"])._snapshot
    manifest = snapshot.manifest
    if field == "log":
        manifest = manifest._replace(log=name)
    else:
        manifest = manifest._replace(segments=[manifest.segments[0]._replace(name=name)])
    with open(snapshot.sealed.source.manifest_name, "wb") as file:
        file.write(manifest.to_bytes())
    with pytest.raises(extmem.CorruptIndexError, match="malformed"):
        extmem.open(snapshot.path)


def files_of(*pieces):
    return st.lists(st.sampled_from(pieces) | st.binary(max_size=3), max_size=30).map(b"".join)


@fuzz
@given(
    content=files_of(b">", b";", b"@", b"+", b"\n", b"\n", b"\r\n", b"ACGT", b" ", b"\xff\xfe"),
    format=st.sampled_from(["fasta", "fastq"]),
    skip_bad=st.booleans(),
)
def test_any_sequence_file(tmp_path_factory, build, content, format, skip_bad):
    directory = tmp_path_factory.mktemp("sequences")
    (directory / "input").write_bytes(content)
    try:
        index = extmem.build(
            directory / "index", directory / "input", format=format, skip_bad=skip_bad
        )
    except extmem.InputError:
        assert os.listdir(directory) == ["input"]
    else:
        assert index.count("\n") == 0


SAMPLES = {
    "json": b'[{"text": "a\\"", "m": [{"c": "]"}]},\n {"text": "b"}]',
    "jsonl": b'{"text": "a\\u00e9", "m": [{"c": 1}]}\n{"text": ["b"]}\n',
    "csv": b'Title\nid;text\n1;"a\n""b"""\n2;c\n',
    "lines": b"one\r\ntwo\n",
    "warc": warc_record("response", "http://a.test/", b"HTTP/1.1 200 OK\r\nA: b\r\n\r\ntext") * 2,
    "tar": tar_of({"a": b"text", "long" * 40: b"more", "link": "a"})[:4096],
    "zip": zip_of({"a": "text", "b": "more"}),
    **{name: PACKERS[f".{name}"](b"text " * 9) for name in ("lz4", "lzma", "bgz")},
}


@pytest.mark.parametrize("name", SAMPLES)
def test_any_damage_to_an_input(tmp_path, name):
    path, outcomes = str(tmp_path / "input"), Counter()
    assert read(path, SAMPLES[name], text_field="text").texts

    @fuzz
    @given(seeds)
    def check(rng):
        format = rng.choice(["auto", name if name in FORMATS else "auto"])
        keywords = {"format": format, "text_field": "text", "skip_bad": rng.random() < 0.5}
        try:
            found = read(path, damaged_bytes(SAMPLES[name], rng), **keywords)
            outcomes["read"] += 1
            assert len(found.names) == len(set(found.names))
        except extmem.InputError as error:
            outcomes["refused"] += 1
            assert path in str(error)

    check()
    assert outcomes.total() >= EXAMPLES


@fuzz
@given(files_of(b"a", b"\n", b"\r", b"\0", b"/", b"..", b"\xff\xfe", b"\xef\xbb\xbf"))
def test_any_list_of_files(tmp_path, content):
    (tmp_path / "list").write_bytes(content)
    with suppress(extmem.InputError):
        paths = list(FileList(str(tmp_path / "list"), str(tmp_path), "/"))
        assert all(path and "\0" not in path for path in paths)


@fuzz
@given(
    files_of(
        *(b"# number=", b" length=", b"1", b"2", b"9" * 18, b",", b"\n", b"\r\n", b"ab", b">"),
        *(b"# number=2 length=1\n", b"\xff\xfe", b"\xef\xbb\xbf", b"\0"),
    )
)
def test_any_pattern_file(tmp_path, content):
    def of_locate(path, **flags):
        flags = {"pattern": None, "file": path, "hex": False, "dna": False, "bed": False, **flags}
        return [given.pattern for given in patterns_of(SimpleNamespace(ids=False, **flags))]

    (path := tmp_path / "patterns").write_bytes(content)
    readers = [partial(of_locate, **{flag: True}) for flag in ("hex", "dna", "plain")]
    for reader in (workloads.read_patterns, *readers):
        with suppress(extmem.ExtmemError):
            patterns = reader(str(path))
            assert all(patterns)
            assert sum(map(len, patterns)) <= 3 * len(content)
