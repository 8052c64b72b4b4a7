"""Memory and open files stay within their promises, in real processes."""

import base64
import random
import resource
from pathlib import Path

import pytest

import extmem
from extmem.ingest import walk
from extmem.options.table import LEAST_MEMORY
from support.oracle import occurrences
from support.processes import PEAK, linux_only, python
from support.terminal import on_terminal
from support.texts import prose


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize(
    "inputs",
    [
        "(extmem.Document(str(n), random.randbytes(1 << 20)) for n in range(60))",
        "(extmem.Document(str(n), b'a' * (1 << 20)) for n in range(200))",
        "(extmem.Document(f'a/long/path/{n}', b'%d' % n) for n in range(600_000))",
        "'-'",
    ],
    ids=["incompressible", "one byte", "tiny documents", "pipe"],
)
def test_a_build_keeps_to_the_least_budget(tmp_path, inputs):
    text = prose(1_000_000) * 130 if inputs == "'-'" else b""
    code = f"extmem.build('index', {inputs}, memory={LEAST_MEMORY}, jobs=8)\n{PEAK}"
    (peak,) = python(code, tmp_path, input=text)
    assert int(peak) << 10 <= LEAST_MEMORY


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("prose", "page_size='1MiB'"),
        ("random bytes", "page_size='1MiB'"),
        ("base64", "kind='words'"),
        ("random bytes", "kind='words'"),
    ],
)
def test_the_budget_holds_for_large_pages_and_large_vocabularies(tmp_path, text, options):
    noise = random.Random(0).randbytes
    made = {
        "prose": lambda: prose(8_000_000, vocabulary=200_000) * 8,
        "random bytes": lambda: noise(100_000_000),
        "base64": lambda: base64.encodebytes(noise(45_000_000)),
    }
    (tmp_path / "text").write_bytes(made[text]())
    code = f"""
extmem.build('index', 'text', memory={LEAST_MEMORY}, {options}).close()
extmem.add('index', extmem.Document('more', 'a few more words'))
{PEAK}"""
    (peak,) = python(code, tmp_path)
    assert int(peak) << 10 <= LEAST_MEMORY


@linux_only
@pytest.mark.slow
def test_an_answer_larger_than_memory_streams(tmp_path):
    text = bytes(random.Random(0).choices(b"ab", k=1 << 20)) * 60
    extmem.build(tmp_path / "index", extmem.Document("text", text), memory="128MiB")
    code = f"""
index = extmem.open('index', cache='8MiB')
for ordered in (False, True):
    print(sum(len(hits) for hits in index.locate_batches('a', ordered=ordered)))
print(sum(map(len, index.extract_chunks(0))))
{PEAK}"""
    *counts, peak = map(int, python(code, tmp_path))
    assert counts == [text.count(b"a"), text.count(b"a"), len(text)]
    assert peak << 10 < 110 << 20 < 8 * counts[0]


@pytest.mark.slow
def test_200_segments_with_64_descriptors(tmp_path):
    text = prose(800_000)
    (tmp_path / "text").write_bytes(text)
    code = """
from extmem.options import BuildOptions
BuildOptions.segment_memory = 240
index = extmem.build('index', 'text', page_size=4096)
index.verify()
print(index.info()['segments'], index.count('e t'), len(index.locate('e t')))"""

    def limit_descriptors():
        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))

    segments, *counts = map(int, python(code, tmp_path, preexec_fn=limit_descriptors))
    assert segments >= 200
    assert counts == [len(occurrences([text], b"e t"))] * 2


def test_five_segments_share_their_rounds(build):
    text = prose(1_000_000, vocabulary=20_000)
    patterns, rounds = [text[at : at + 15] for at in range(0, len(text), 9973)], {}
    for memory in (None, 22_000):
        index = build([text], page_size=4096, segment_memory=memory)
        total = 0
        for pattern in patterns:
            with index.measure() as io:
                index.count(pattern)
            total += io.rounds
        rounds[index.info()["segments"]] = total / len(patterns)
    assert rounds[5] <= rounds[1] + 2


def test_the_files_do_not_depend_on_jobs(build):
    def files(jobs):
        index = build([prose(900_000), b"", prose(50_000)], segment_memory=30_000, jobs=jobs)
        return sorted(file.read_bytes() for file in Path(index.path).rglob("c.0*"))

    assert files(1) == files(4)


def test_a_directory_too_large_to_list_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(walk, "_NAMES_IN_MEMORY", 5)
    names = sorted(str(tmp_path / "tree" / f"{number}é") for number in range(23))
    (tmp_path / "tree").mkdir()
    for name in names:
        Path(name).touch()
    index = extmem.build(tmp_path / "index", tmp_path / "tree")
    assert [document.name for document in index.documents()] == names


def test_a_terminal_shows_progress_with_rate_and_time_left(tmp_path):
    (tmp_path / "text").write_bytes(prose(2_000_000))
    shown = on_terminal("build", tmp_path / "index", tmp_path / "text").decode()
    assert "1.9/1.9 MiB" in shown
    assert "B/s" in shown
    assert "0:00:00" in shown


@linux_only
@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "text"),
    [
        ("kind='lz77'", "random.randbytes(500_000) * 80"),
        ("kind='words'", "'\u0390'.encode() * 3_000_000 + random.randbytes(3_000_000)"),
    ],
)
def test_the_other_kinds_keep_to_the_least_budget(tmp_path, options, text):
    python(f"open('text', 'wb').write({text})", tmp_path)
    code = f"index = extmem.build('index', 'text', memory={LEAST_MEMORY}, {options})\n{PEAK}"
    peak, segments = map(int, python(f"{code}\nprint(index.info()['segments'])", tmp_path))
    assert (peak << 10 <= LEAST_MEMORY, segments > 5) == (True, True)


@linux_only
@pytest.mark.slow
def test_the_last_of_many_names_and_a_sync_of_them_keep_to_the_budget(tmp_path):
    lines = [b'{"id": %d, "text": "record %d"}\n' % (n % 300_000, n) for n in range(400_000)]
    (tmp_path / "a.jsonl").write_bytes(b"".join(lines))
    code = f"""
last = dict(name_field='id', repeated='last', memory={LEAST_MEMORY})
print(extmem.build('named', 'a.jsonl', **last).count('record 99999'))
extmem.build('lines', 'a.jsonl', memory={LEAST_MEMORY}).close()
import shutil
with open('b', 'wb') as new, open('a.jsonl', 'rb') as old:
    new.write(b'{{"text": "first"}}\\n')
    shutil.copyfileobj(old, new)
shutil.move('b', 'a.jsonl')
print(extmem.sync('lines', memory={LEAST_MEMORY}).summary.added)
assert extmem.remove('named', [], where='id>9999', memory={LEAST_MEMORY}).summary.removed == 290_000
{PEAK}"""
    hidden, added, peak = map(int, python(code, tmp_path))
    assert (hidden, added) == (0, 1)
    assert peak << 10 <= LEAST_MEMORY
