"""The kind `tokens` answers as naive code does on the ids that the library gives whole texts."""

import json
import pickle
import random
import sys
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer
from statistics import mean

import numpy as np
import pytest

import extmem
from extmem.kinds.tokens import language, tokenizer
from extmem.kinds.tokens.builder import TokensBuilder
from extmem.kinds.words import followers
from extmem.search import followers as all_segments
from extmem.search import locator, scan
from extmem.write import segment_writer
from support.lived_in import lived_in
from support.terminal import run
from support.texts import COLLECTIONS, cut_up, letters, prose, versions
from support.tokenizers_made import FAMILIES, Made, description, naive_following, naive_ids

PIECES = [
    *[
        "the",
        "The",
        "aaaa",
        "a",
        "1000",
        "0",
        "é",
        "e\u0301",
        "É",
        "Grüße",
        "ﬁ",
        "ﷺ",
        "日",
        "本",
        "한",
    ],
    *[
        " ",
        " ",
        " ",
        " ",
        "  ",
        ", ",
        "\r\n",
        "\0",
        "--",
        "😀",
        "<|end of text|>",
        "\udcff",
        "\udce6\udc97",
    ],
]


def mixed(length, seed=0):
    return "".join(random.Random(seed).choices(PIECES, k=length)).encode(errors="surrogateescape")


def of(family):
    return {"kind": "tokens", "tokenizer": Made(family)}


def ngrams(family, texts, rng, count):
    ids = [number for text in texts.values() for number in naive_ids(family, text)] or [7]
    for _ in range(count):
        start = rng.randrange(len(ids))
        yield (ngram := ids[start : start + rng.choice([1, 1, 1, 2, 2, 3, 5, 8, 20, 60])])
        if rng.random() < 0.3:
            yield [*ngram[:-1], rng.choice(ids)]


def triples(hits):
    return list(
        zip(*(own.tolist() for own in (hits.documents, hits.offsets, hits.lengths)), strict=True)
    )


def check_ngram(index, family, texts, ids, top):
    found = naive_following(family, texts, ids)
    counts = Counter(after for *_, after in found)
    ranked = sorted(counts.items(), key=lambda pair: (-pair[1], -1 if pair[0] is None else pair[0]))
    for most in (top, None):
        rows = index.next_tokens(ids, most)
        assert ([(row.id, row.count) for row in rows], rows.total) == (ranked[:most], len(found)), (
            ids
        )
    for token in [None, *list(counts)[:2]]:
        assert index.probability(ids, token) == (counts[token], len(found), len(ids)), (ids, token)
    if ids:
        assert (index.count(ids), index.contains(ids)) == (len(found), bool(found)), ids
        assert index.locate(ids).documents.tolist() == [document for document, *_ in found]


def check_score(index, family, texts, ids):
    corpus = [(*naive_ids(family, text), None) for text in texts.values()]
    spelled = " ".join(map(str, ["", *(number for own in corpus for number in own), ""]))

    def count(part):
        wanted = " ".join(map(str, ["", *part, ""]))
        return len(naive_following(family, texts, part)) if not part or wanted in spelled else 0

    expected, start = [], 0
    for at in range(len(ids)):
        while start < at and not count(ids[start:at]):
            start += 1
        expected.append((count(ids[start : at + 1]), count(ids[start:at]), at - start))
    assert index.score(ids) == expected
    assert index.probability(ids[:-1], ids[-1], back_off=True) == expected[-1]
    rows = index.next_tokens(ids[:-1], back_off=True)
    assert (rows.total, len(rows.context)) == expected[-1][1:]
    whole = [(count(ids[: at + 1]), count(ids[:at]), at) for at in range(len(ids))]
    assert index.score(ids, back_off=False) == whole


def check_every_query(index, family, texts, rng, count=8):
    each = list(ngrams(family, texts, rng, count))
    for ids in [[], *each]:
        check_ngram(index, family, texts, ids, rng.choice([1, 3, 50]))
    assert index.count_many(each) == [len(naive_following(family, texts, ids)) for ids in each]
    check_score(index, family, texts, [number for ids in each[:4] for number in ids[:12]])
    for document in rng.sample(sorted(texts), min(len(texts), 20)):
        start, stop = sorted(rng.randint(0, len(texts[document])) for _ in range(2))
        assert index.extract(document) == texts[document]
        assert index.extract(document, start, stop) == texts[document][start:stop]
    return each


def slow_but(first, *others):
    return [first, *(pytest.param(other, marks=pytest.mark.slow) for other in others)]


TEXTS = {
    "Unicode": lambda: cut_up(mixed(3000) + prose(4000), 9),
    "versions": lambda: versions(prose(600), 15),
    **{name: COLLECTIONS[name] for name in list(COLLECTIONS)[:10]},
    "random bytes": COLLECTIONS["random bytes"],
}


@pytest.mark.parametrize(
    ("family", "name"),
    [
        pytest.param(family, name, marks=[pytest.mark.slow] * (0 not in (n, m)))
        for n, family in enumerate(FAMILIES)
        for m, name in enumerate(TEXTS)
    ],
)
def test_every_query(build, family, name):
    texts = TEXTS[name]()
    index = build(texts, **of(family), page_size=256, cache=1024)
    check_every_query(index, family, dict(enumerate(texts)), random.Random(name), count=4)
    index.verify()


@pytest.mark.parametrize("seed", slow_but(0, 1, 2))
@pytest.mark.parametrize("family", FAMILIES)
def test_cuts_inside_tokens_and_characters(build, monkeypatch, family, seed):
    texts = [
        mixed(60 + 1500 * seed, seed),
        b"",
        prose(900 + 4000 * seed),
        b"a" * (300 + 2000 * seed),
    ]
    room = sum(map(len, texts)) // 12
    monkeypatch.setattr(TokensBuilder, "room", property(lambda self: room - self._length))
    index = build(texts, **of(family), page_size=256)
    assert index.info()["segments"] > 10
    monkeypatch.setattr(all_segments, "_RARE", 5)
    check_every_query(index, family, dict(enumerate(texts)), random.Random(seed))


@pytest.mark.parametrize("family", slow_but(*FAMILIES[::-1]))
def test_deletes_and_unsealed_writes_change_no_answer(build, tmp_path, monkeypatch, family):
    given = [prose(9000, vocabulary=40), *cut_up(prose(9000, 1, 40), 12), mixed(50), b"the end"]
    index, texts = lived_in(tmp_path / "index", monkeypatch, given, **of(family))
    monkeypatch.setattr(all_segments, "_RARE", 5)
    each = check_every_query(index, family, texts, random.Random(0))
    whole = build([texts.get(n, b"") for n in range(len(given))], **of(family))
    monkeypatch.setattr(locator, "MOST_SORTED", 20)
    monkeypatch.setattr(scan, "_SCAN_BYTES", 3000)
    for ids in each:
        hits = triples(whole.locate(ids))
        assert triples(index.locate(ids)) == hits
        assert [
            hit for own in index.locate_batches(ids, ordered=True) for hit in triples(own)
        ] == hits
        assert triples(index.locate(ids, under="1")) == triples(whole.locate(ids, under="1"))
        assert set(triples(index.sample(ids, 3, seed=1))) <= set(hits)
        assert index.search(ids) == sorted({hit[0] for hit in hits})
    check_every_query(extmem.compact(index.path), family, texts, random.Random(1), count=3)


def test_a_file_that_grows_in_the_middle_of_a_token(here, monkeypatch):
    monkeypatch.setattr("extmem.ingest.file_records.LEAST_GROWING", 1)
    text = prose(12_000, vocabulary=30)
    (here / "log").write_bytes(text[:5001])
    extmem.build("../index", "log", **of("prefixed")).close()
    for size in (5003, 9002, 12_000):
        (here / "log").write_bytes(text[:size])
        index = extmem.sync("../index")
    assert index._snapshot.sealed.grown.tails
    check_every_query(index, "prefixed", {0: text}, random.Random(0))


LONG = {
    "prose": lambda: prose(40_000) + mixed(4000),
    "no space": lambda: letters(40_000, b"etaoin"),
    "runs": lambda: b"x " + b"a" * 20_001 + b" " * 9000 + b"1000" * 3000 + b"-" * 5003 + b" y",
    "dropped runs": lambda: (
        (prose(6000) + b"t" + b"\0" * 9000 + b"he" + b" " * 9000 + b"<mask>") * 2
    ),
    "lines of ideographs": lambda: "日本語日本。\n".encode() * 2000,
}


@pytest.mark.parametrize("name", LONG)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_long_document_gets_the_tokens_that_it_has_whole(build, monkeypatch, family, name):
    monkeypatch.setattr(tokenizer, "_PIECE", 9000)
    monkeypatch.setattr(segment_writer, "_BLOCK_BYTES", 7001)
    texts = [b"first", text := LONG[name](), b"last"]
    index = build(texts, **of(family))
    ids = naive_ids(family, text)
    assert [token.id for token in index.tokenize(text)] == list(ids)
    assert (index.count(ids), index.extract(1)) == (1, text)
    assert index.next_tokens([]).total == sum(len(naive_ids(family, own)) + 1 for own in texts)


def test_a_long_document_is_not_given_to_the_library_whole(build, monkeypatch):
    sizes, ids = [], tokenizer.Encoder.ids
    spy = lambda self, texts, *more: sizes.extend(map(len, texts)) or ids(self, texts, *more)  # noqa: E731
    monkeypatch.setattr(tokenizer.Encoder, "ids", spy)
    build([prose(700_000), letters(700_000, b"etaoin")], **of("byte-level"))
    assert max(sizes) < 200_000


@pytest.mark.parametrize(
    ("family", "text", "pattern", "match"),
    [
        ("byte-level", b"a\xff the\xe6\x97 end", " the", b" the"),
        ("prefixed", b"the tea", "tea", b" tea"),
        ("prefixed", b"tea the", "tea", b"tea"),
        ("word-piece", "😀  \n ÉTÉ, THE".encode(), "ete,", "ÉTÉ,".encode()),
        ("word-piece", b"at " + b"x" * 300 + b" Tea.", "tea", b"Tea"),
        ("unigram", "ﬁ 한 ＴＥ e\u0301te\u0301  ｔｅａ".encode(), "tea", "  ｔｅａ".encode()),
    ],
)
def test_a_hit_has_the_bytes_that_its_tokens_came_from(build, family, text, pattern, match):
    (snippet,) = build([text], **of(family)).display(pattern)
    assert (snippet.match, snippet.offset) == (match, text.index(match))


def test_an_unknown_token_takes_no_more_than_its_own_text(build):
    index = build([text := "😀😀\u200d😀-한한7 tea".encode()], **of("unigram"))
    dash = next(token for token in index.tokenize(text) if token.text == "-")
    assert triples(index.locate([dash])) == [(0, text.index(b"-"), 1)]


def test_ids_past_65536_and_the_ways_to_give_them(build):
    texts = dict(enumerate(cut_up(prose(5000), 4)))
    index = build(texts.values(), **of("large"))
    check_every_query(index, "large", texts, random.Random(0), count=3)
    ids = [token.id for token in index.tokenize(texts[0][:30])[:3]]
    assert min(ids) > 65_536
    counts = {index.count(given) for given in (ids, tuple(ids), np.array(ids, np.uint32))}
    assert counts == {*index.count_many(np.array([ids, ids]))} == {index.count(ids)} != {0}
    assert index.search(all=[ids, ids[:1]]) == index.search(ids) != []
    assert index.count(index.tokenize(ids)) == index.count(ids)
    assert index.explain(ids).tokens == index.tokenize(ids)


def test_pages_of_a_count_and_of_what_follows(build, monkeypatch):
    index = build([text := prose(600_000)], **of("byte-level"))
    ids, rng = naive_ids("byte-level", text), random.Random(0)
    starts = rng.sample(range(len(ids) - 20), 40)
    assert mean(index.explain(ids[at : at + 1 + at % 20]).pages for at in starts) <= 2.1
    (context,) = index.next_tokens([], 1)
    monkeypatch.setattr(followers, "_PAGES_AT_ONCE", 1)
    check_ngram(index, "byte-level", {0: text}, [context.id], 5)


def test_comparing_texts_goes_by_tokens(build):
    index = build([text := prose(3000)], **of("byte-level"))
    copied = text[text.index(b" ", 500) : text.index(b" ", 700)]
    found = index.overlap(b"ZZZ" + copied + b" ZZZ")
    assert (found.unit, found.spans[0][0], found.spans[0].offset) == (
        "tokens",
        3,
        text.index(copied),
    )
    assert found.spans[0].words >= len(naive_ids("byte-level", copied))
    report = index.contamination([copied, prose(200, 5)], ngram=13)
    assert [row.verdict for row in report] == ["dirty", "clean"]
    assert report[0].longest.encode() in text and "13 tokens" in report.rule
    assert [leak.document for leak in report.documents()] == [0]
    assert index.count(index.pattern_at(0, 1001, 1020)) > 0
    assert [line.text for line in index.grep(text[:20], fixed=True)] == text.splitlines(True)[:1]


def test_results_are_tables_and_pickle(build):
    index = build([b"a tea", b"a tea at"], **of("byte-level"))
    rows, scores = index.next_tokens("a tea"), index.score("a teaZZ", back_off=False)
    assert rows.to_arrow().to_pylist()[0] == {
        "id": None,
        "text": "",
        "count": 1,
        "probability": 0.5,
    }
    assert scores.to_arrow()["probability"].to_pylist()[-2:] == [0, None]
    assert pickle.loads(pickle.dumps((rows, scores)))[1].tokens == scores.tokens


def test_a_union_needs_one_tokenizer(build, tmp_path):
    texts = cut_up(prose(3000, vocabulary=30), 4)
    (spaced := tmp_path / "spaced.json").write_text(
        json.dumps(json.loads(description("unigram")), indent=3), "utf-16"
    )
    paths = [
        build(texts[:2], **of("unigram")).path,
        build(texts[2:], kind="tokens", tokenizer=spaced).path,
    ]
    check_every_query(extmem.open(paths), "unigram", dict(enumerate(texts)), random.Random(0), 3)
    with pytest.raises(extmem.UsageError, match=r"finds the tokens of BPE .* of Unigram"):
        extmem.open([paths[0], build(texts, **of("prefixed")).path])


def test_the_index_keeps_its_tokenizer(tmp_path, monkeypatch):
    (file := tmp_path / "tokenizer.json").write_text(description("byte-level"))
    with extmem.Store(tmp_path / "store", kind="tokens", tokenizer=tmp_path) as store:
        store["a"] = "the tea"
    extmem.Store(tmp_path / "store", tokenizer=file).close()
    with pytest.raises(extmem.OptionError, match=r"tokenizer: .* has BPE"):
        extmem.Store(tmp_path / "store", **of("unigram"))
    file.unlink()
    copy = extmem.copy(extmem.compact(tmp_path / "store").path, tmp_path / "copy", backend="lmdb")
    monkeypatch.setattr(language, "_LOADED", {})
    assert (index := extmem.add(copy.path, extmem.Document("b", "a tea"))).count(" tea") == 2
    assert len(json.dumps(index.info())) < 1000
    monkeypatch.setattr(language, "_LOADED", {})
    monkeypatch.setitem(sys.modules, "tokenizers", None)
    index = extmem.open(copy.path)
    assert index.next_tokens(naive_ids("byte-level", b"a tea")) == [(None, "", 1)]
    with pytest.raises(extmem.UsageError, match=r"extmem\[tokens\]"):
        index.count(" tea")


def test_refusals(build, tmp_path):
    index, other = build([b"a tea"], **of("word-piece")), build([b"a tea"])
    (tmp_path / "other.json").write_text('{"model": {}}')
    for message, ask in {
        "has no id 99999": lambda: index.count([1, 99_999]),
        "has no id -1": lambda: index.next_tokens([-1]),
        "no token in it": lambda: index.count(" "),
        "no token in it;": lambda: index.count([]),
        "ignore_case: ": lambda: index.count("a", ignore_case=True),
        "prefix: ": lambda: index.count("a", prefix=True),
        "index of bytes": lambda: index.count("tea", edits=1),
        "is 2 tokens": lambda: index.probability("a", "a a"),
        "index of words": lambda: index.next_words("a"),
        "next_tokens needs an index of tokens": lambda: other.next_tokens("a"),
        "ids needs an index of tokens": lambda: other.count([97]),
        "ids needs an index": lambda: other.count_many([b"a", [97]]),
        "ids needs": lambda: other.search([97]),
        "needs one; give --tokenizer": lambda: build([], kind="tokens"),
        "only with --kind tokens": lambda: build([], tokenizer=Made("unigram")),
        "No such file": lambda: build([], kind="tokens", tokenizer="./missing"),
        "is not a tokenizer.json": lambda: build(
            [], kind="tokens", tokenizer=tmp_path / "other.json"
        ),
    }.items():
        with pytest.raises((extmem.UsageError, extmem.OptionError), match=message):
            ask()


@pytest.mark.slow
def test_a_name_is_fetched_from_the_hub(here, monkeypatch):
    class Hub(BaseHTTPRequestHandler):
        def do_GET(self):
            is_known = self.path == "/some/model/resolve/main/tokenizer.json"
            body = description("byte-level").encode() * is_known
            self.send_response(200 if is_known else 404)
            headers = {"Content-Length": len(body), "ETag": '"a1"', "X-Repo-Commit": "0" * 40}
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body * (self.command == "GET"))

        do_HEAD, log_message = do_GET, lambda *_: None

    with HTTPServer(("127.0.0.1", 0), Hub) as hub:
        threading.Thread(target=hub.serve_forever).start()
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{hub.server_port}")
        monkeypatch.setenv("HF_HOME", str(here / "cache"))
        monkeypatch.setenv("HF_HUB_DISABLE_TELEMETRY", "1")
        try:
            how = "-", "--kind", "tokens", "--tokenizer"
            run("build", "index", *how, "some/model", stdin=b"a tea")
            refused = run("build", "other", *how, "some/other", status=2)
        finally:
            hub.shutdown()
    assert extmem.open("index").info()["tokenizer_source"] == "some/model"
    assert b"Hub gave no tokenizer.json" in refused.stderr


def test_commands(build, command, here):
    path = build([b"a tea", b"a tea at", b"at"], **of("byte-level")).path
    ids = ",".join(map(str, naive_ids("byte-level", b" tea")))
    (here / "ids").write_text(f"[{ids}]\r\n1 2\n \n")
    assert command("count", path, "--ids", "-f", "ids").stdout == b"2\n0\n"
    assert command("locate", path, "--ids", ids).stdout == b"0\t1\n1\t1\n"
    exported = command("export", path, "-", "--format", "jsonl", "--ids", "--without-file", "ids")
    assert [json.loads(line)["text"] for line in exported.stdout.splitlines()] == ["at"]
    assert command("search", path, "--ids", "--all", ids).stdout == b"0\n1\n"
    assert (
        b"with a space before it, it has other tokens, and 2 hits"
        in command("count", path, "tea").stderr
    )
    assert b"but without a space" in command("next", path, " a tea", status=1).stderr
    assert f'tokens: {ids.split(",")[0]} " t'.encode() in command("explain", path, " tea").stdout
    assert (
        command("next", path, "a tea", "--top", 1).stdout == b"1\t0.5\t-\tthe end of a document\n"
    )
    assert command("next", path, "a tea", "--token", "").stdout.startswith(b"1\t2\t")
    rows = command("next", path, "Z tea", "--score", "--json").stdout.splitlines()
    assert [json.loads(row)["count"] for row in rows][:2] == [0, 2]
    assert b"'x' is not a token's id" in command("count", path, "--ids", "1 x", status=2).stderr
    assert b"takes one token" in command("next", path, "a", "--token", "Z Z", status=2).stderr
