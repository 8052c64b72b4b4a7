"""`replay`, and the flags of `bench` that study a cache or a device."""

import csv
import json
import sys

import pytest

import extmem
from support.terminal import run
from support.texts import prose

SIZES = ["16KiB", "128KiB", "16MiB"]


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    texts = [prose(200_000), "größer (a+b)* [x]\n".encode() * 300]
    documents = [extmem.Document(str(n), text) for n, text in enumerate(texts)]
    return extmem.build(tmp_path_factory.mktemp("bench") / "i", documents, page_size=4096).path


def rows(*arguments):
    return list(map(json.loads, run(*arguments, "--json").stdout.splitlines()))


@pytest.mark.parametrize("operation", ["count", "locate", "extract", "grep"])
def test_one_trace_gives_the_misses_of_a_live_run_at_each_size(index, tmp_path, operation):
    bench = ["bench", index, "--operation", operation, "--length", "6,20", "--number", "25"]
    rows(*bench, "--cache", "1GiB", "--replay-trace", tmp_path / "trace")
    live = rows(*bench, "--cache", ",".join(SIZES), "--per-query")
    replayed = rows("replay", tmp_path / "trace", "--cache", ",".join(SIZES), "--policy", "current")
    misses = [row["misses"] for row in replayed]
    assert misses == [
        sum(r["pages"] for r in live if r["cache"] == row["cache"]) for row in replayed
    ]
    assert misses[0] > misses[2]
    assert all(row["results"] for row in live)


def test_a_cold_run_empties_the_cache_before_each_query(index, tmp_path):
    live = rows(
        "bench", index, index, "--number", "9", "--per-query", "--replay-trace", tmp_path / "t"
    )
    replayed = rows("replay", tmp_path / "t", "--cache", "256MiB")
    assert {row["misses"] for row in replayed} == {sum(row["pages"] for row in live)}


def test_a_grep_of_a_sample_takes_it_literally(tmp_path):
    path = extmem.build(tmp_path / "i", extmem.Document("a", "größer (a+b)* [x]\\\n" * 3)).path
    found = rows(
        "bench", path, "--operation", "grep", "--length", "3", "--number", "99", "--per-query"
    )
    assert {row["results"] for row in found} == {3}
    (tmp_path / "patterns").write_text("gr..er\n^x\n")
    found = rows(
        "bench", path, "--operation", "grep", "--patterns", tmp_path / "patterns", "--per-query"
    )
    assert [row["results"] for row in found] == [3, 0]


def test_the_forms_of_a_replay_agree_and_keep_the_order_given(index, tmp_path):
    rows("bench", index, "--number", "20", "--cache", "1MiB", "--replay-trace", tmp_path / "t")
    replay = ["replay", tmp_path / "t", "--cache", "1MiB, 0,16KiB", "--policy", "opt,lru"]
    found = rows(*replay, "--plot", tmp_path / "curves.svg")
    pairs = [(cache, policy) for cache in (1 << 20, 0, 16384) for policy in ("opt", "lru")]
    assert [(row["cache"], row["policy"]) for row in found] == pairs
    in_csv = list(csv.DictReader(run(*replay, "--csv").stdout.decode().splitlines()))
    assert in_csv == [{name: str(value) for name, value in row.items()} for row in found]
    table = run(*replay).stdout.decode().splitlines()[1:]
    assert [line.split()[-2] for line in table] == [f"{row['misses']:,}" for row in found]
    assert "miss ratio" in (tmp_path / "curves.svg").read_text()


def test_a_device_is_given_by_its_figures(index):
    bench = ["bench", index, "--length", "9", "--number", "5", "--per-query"]
    for row in rows(*bench, "--latency", "2ms", "--bandwidth", "1MB/s", "--queue-depth", "1"):
        assert row["modelled_microseconds"] == pytest.approx(row["pages"] * (2000 + 4096))
    changed = rows(*bench, "--device", "hdd", "--latency", "80us")[0]["model"]
    assert changed == "like hdd, a model: latency 0.08 ms, 150 MB/s, queue depth 1"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can drop a file from its cache")
@pytest.mark.parametrize("backend", ["zarr", "lmdb"])
def test_the_system_reads_the_bytes_that_are_counted(tmp_path, backend):
    extmem.build(tmp_path / "i", extmem.Document("a", prose(900_000)), backend=backend).close()
    found = rows(
        "bench", tmp_path / "i", "--length", "9", "--number", "3", "--evict", "--per-query"
    )
    if not any(row["system_bytes"] for row in found):
        pytest.skip("the files are on no disk")
    assert [row["system_bytes"] for row in found] == [32768 * row["pages"] for row in found]
    assert all(row["system_bytes"] == row["counted_bytes"] for row in found)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("bench INDEX --latency 2ms", "give --latency, --bandwidth and --queue-depth"),
        ("bench INDEX --device ssd --latency 2", "not a time with its unit"),
        ("bench INDEX --device ssd --bandwidth 500", "with its unit"),
        ("bench INDEX --cache 1MiB,2MiB --replay-trace FILE", "records one run"),
        ("bench INDEX --cache 1MiB,lots", "'lots' is not a size"),
        ("bench INDEX --replay-trace INDEX/t", "it lies in the index"),
        ("bench INDEX --patterns FILE --replay-trace FILE", "uses it already"),
        ("bench INDEX --patterns absent --replay-trace FILE", "absent"),
        ("bench INDEX --device ssd --bandwidth 1Gbps", "with its unit"),
        ("replay FILE", "`--trace` does not save what a replay needs"),
        ("replay FILE --plot FILE", "uses it already"),
        ("replay FILE --plot curves.txt", "names no picture format"),
        ("replay FILE --csv --json", "either --csv or --json"),
        ("replay INDEX", "cannot read the trace"),
    ],
)
def test_what_is_wrong_is_named(index, tmp_path, arguments, cause):
    (file := tmp_path / "file").write_text("query,round\n")
    done = run(
        *(a.replace("INDEX", index).replace("FILE", str(file)) for a in arguments.split()), status=2
    )
    assert cause in done.stderr.decode()
    assert file.read_text() == "query,round\n"
