"""Queries on real Dask processes, all on loopback."""

import gc
from collections import Counter
from itertools import chain
from zlib import crc32

import pytest
from distributed import Client

import extmem
from extmem.cluster import call, job, open_shares
from extmem.cluster.dask_crew import DaskCrew, even_runs
from support.several import check_alike, one_and_several
from support.texts import prose

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    return one_and_several(tmp_path_factory.mktemp("both"))


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Each of its three members has more hits of a space than a job holds."""
    home, text = tmp_path_factory.mktemp("large"), prose(500_000).replace(b"e", b" ") * 5
    extmem.build(home / "0", extmem.Document("text", text))
    for name in "12":
        extmem.copy(home / "0", home / name)
    return home


def jobs_left(client):
    return sum(client.run(lambda: len(job._jobs)).values())


@pytest.mark.parametrize(("seed", "shares"), [(0, 3), (1, 2), (3, 99)])
def test_every_answer_is_that_of_one_index(cluster, both, monkeypatch, seed, shares):
    """With 99, each segment is a share, and so each cut lies between two."""
    workers = sorted(cluster.client.nthreads()) * shares
    monkeypatch.setattr("extmem.cluster.dask_crew.workers_of", lambda _: workers[:shares])
    check_alike(extmem.open(both[1], client=cluster.client), extmem.open(both[0]), seed)
    assert jobs_left(cluster.client) == 0


def test_a_worker_that_dies_in_the_middle_changes_no_answer(cluster, large, monkeypatch):
    local, index = extmem.open(large), extmem.open(large, client=cluster.client)
    take, sampled = call.Call._take, list(index.sample(" ", 20, seed=3))

    def dying(self, stream, reply):
        if reply and reply.items and not reply.is_last and stream.worker in doomed:
            cluster.kill(doomed.pop())
        return take(self, stream, reply)

    monkeypatch.setattr(call.Call, "_take", dying)
    for ask in (
        lambda own: crc32(b"".join(h.offsets for h in own.locate_batches(" ", ordered=True))),
        lambda own: crc32(b"".join(line.text for line in own.grep(r"\w+ "))),
    ):
        doomed = sorted(cluster.client.nthreads())[-1:]
        assert (ask(index), doomed) == (ask(local), [])
    assert list(index.sample(" ", 20, seed=3)) == sampled


def test_every_query_outlives_the_loss_of_its_jobs(cluster, both, monkeypatch):
    """Each first task comes to a worker that has gone, and its share moves to another."""
    workers = sorted(cluster.client.nthreads())
    cluster.kill(workers[1])
    monkeypatch.setattr("extmem.cluster.dask_crew.workers_of", lambda _: workers)
    monkeypatch.setattr(call, "POLL_SECONDS", 0.05)
    check_alike(extmem.open(both[1], client=cluster.client), extmem.open(both[0]), 5)


def test_the_workers_reads_are_counted_and_their_caches_stay_warm(cluster, large):
    how = {"cache": "99MiB", "client": cluster.client}  # no other test has opened it so
    local, index = extmem.open(large), extmem.open(large, **how)
    pattern, steps = local.extract(0, 1000, 1015), []
    here, there = local.explain(pattern), index.explain(pattern)
    assert (there.hits, there.pages, there.by_phase) == (here.hits, here.pages, here.by_phase)
    traces = [[], []]
    for own, trace in zip((local, index), traces, strict=True):
        with own.measure(trace=trace.append) as io:
            own.count(pattern), own.count(pattern)
        assert io.pages == here.pages
    assert Counter(a[1:] for a in traces[0]) == Counter(a[1:] for a in traces[1])
    index.count(pattern)
    with extmem.open(large, **how) as again, again.measure(cold=False) as io:
        again.count_many([pattern], progress=lambda *step: steps.append(step))
    assert (io.pages, io.cache_hits > 0, steps[-1]) == (0, True, (1, 1))
    name = index._snapshot.crew._addresses[0]
    opened = cluster.client.run(lambda: list(open_shares.kept_open(name)._members))
    assert sorted(opened.values()) == [[0], [1], [2]]


def test_a_caller_who_stops_or_runs_out_of_budget_stops_the_workers(cluster, large):
    index = extmem.open(large, client=cluster.client)
    batches = index.locate_batches(" ", ordered=True)
    assert next(batches)[0][0] == 0 and jobs_left(cluster.client) > 0
    del batches
    gc.collect()
    assert jobs_left(cluster.client) == 0
    with pytest.raises(extmem.BudgetExceededError), index.measure(), index.budget(pages=3):
        index.locate(" ")
    assert jobs_left(cluster.client) == 0


def test_a_sample_is_drawn_from_the_shares_by_their_counts(cluster, both):
    index = extmem.open(both[1], client=cluster.client)
    hits, drawn = index.locate("e"), index.sample("e", 2000, seed=0)
    shares = [(own.documents < 10).mean() for own in (hits, drawn)]
    assert len(set(drawn)) == 2000 and abs(shares[0] - shares[1]) < 0.04


def test_errors_come_from_the_workers_and_idle_options_are_refused(cluster, here):
    extmem.build("index", extmem.Document("a", "text"))
    index = extmem.open("index", client=cluster.client)
    with pytest.raises(extmem.UsageError, match="jobs has no effect"):
        index.count_many(["t"], jobs=2)
    with pytest.raises(extmem.UsageError, match="replay trace"), index.measure(replay_trace="t"):
        index.count("t")
    extmem.add("index", extmem.Document("b", "text"))
    with pytest.raises(extmem.NotAnIndexError, match="index: it has changed"):
        index.count("t")
    assert index.refresh() and isinstance(index._snapshot.crew, DaskCrew)
    assert (index.count("t"), index.latest().count("t")) == (4, 4)


def test_the_commands_take_a_scheduler(cluster, both, command, monkeypatch):
    monkeypatch.chdir(both[1].parent)
    for query in (
        ["count", "e t", "--io", "--cache", "98MiB"],
        ["grep", "-n", "^e", "d/25", "--relative"],
    ):
        here = command(query[0], "several", *query[1:])
        there = command(
            query[0], "several", *query[1:], "--scheduler", cluster.client.scheduler.address
        )
        assert (there.stdout, there.stderr[:4]) == (here.stdout, here.stderr[:4])


@pytest.mark.parametrize("sizes", [[1] * 9, [100, 1, 1, 1], [1, 1, 1, 100], [5, 5]])
def test_each_worker_gets_a_run_of_segments(sizes):
    runs = even_runs(sizes, 3)
    assert [*chain(*runs)] == [*range(len(sizes))] and len(runs) == min(3, len(sizes)) and all(runs)
    assert max(sum(sizes[r.start : r.stop]) for r in runs) <= max(*sizes, sum(sizes) / 3)


def test_a_connection_that_has_ended_is_named(cluster, both):
    with Client(cluster.client.scheduler.address, set_as_default=False) as client:
        index = extmem.open(both[0], client=client)
        batches = index.locate_batches("e")
    for ask in (lambda: index.count("e"), lambda: next(batches)):
        with pytest.raises(extmem.ClusterError, match=r"connection .* has ended"):
            ask()
