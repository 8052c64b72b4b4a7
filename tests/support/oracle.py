"""The naive scan that every answer is compared with."""


def occurrences(texts, pattern):
    found = []
    for document, text in enumerate(texts):
        at = text.find(pattern)
        while at >= 0:
            found.append((document, at))
            at = text.find(pattern, at + 1)
    return found


def patterns_for(texts, rng, count=40, longest=70):
    """Patterns that occur, that nearly occur, that cross documents, and that are too long."""
    joined = b"".join(texts) or b"a"
    patterns = {joined + joined[:1], b"\0", b"\xff\0"}
    for _ in range(count):
        length = rng.choice([1, 2, 3, 4, 5, 6, 8, 11, 12, 16, 25, rng.randint(1, longest)])
        start = rng.randrange(len(joined))
        pattern = joined[start : start + length]
        changed = bytearray(pattern)
        changed[rng.randrange(len(pattern))] = rng.choice(joined)
        patterns |= {pattern, bytes(changed)}
    for _ in range(min(len(texts) - 1, count // 4)):
        number = rng.randrange(len(texts) - 1)
        before, after = texts[number][-rng.randint(1, 6) :], texts[number + 1][: rng.randint(1, 6)]
        patterns |= {before + after, before + b"\0" + after}
    return sorted(patterns - {b""})


def only_counts(index):
    return index.info().get("variant") == "count-only"


def check_search(index, texts, pattern):
    expected = occurrences(texts, pattern)
    assert index.count(pattern) == len(expected), pattern
    assert index.contains(pattern) == bool(expected), pattern
    if only_counts(index):
        return expected
    hits = index.locate(pattern)
    assert list(hits) == expected, pattern
    assert hits.lengths.tolist() == [len(pattern)] * len(expected)
    return expected


def check_every_query(index, texts, patterns, rng):
    counts = []
    for number, pattern in enumerate(patterns):
        expected = check_search(index, texts, pattern)
        counts.append(len(expected))
        if number % 4 == 0 and not only_counts(index):
            _check_streams(index, pattern, expected, rng)
            _check_snippets(index, texts, pattern, expected, rng)
    assert index.count_many(patterns) == counts
    _check_documents(index, texts, rng)
    index.verify()


def _check_streams(index, pattern, expected, rng):
    assert sorted(hit for hits in index.locate_batches(pattern) for hit in hits) == expected
    assert [hit for hits in index.locate_batches(pattern, ordered=True) for hit in hits] == expected
    limit = rng.choice([0, 1, 3, 50])
    some = list(index.locate(pattern, limit))
    assert some == sorted(set(some) & set(expected))
    assert len(some) == min(limit, len(expected))


def _check_snippets(index, texts, pattern, expected, rng):
    context = rng.choice([0, 3, 300])
    snippets = index.display(pattern, context, limit=3)
    assert len(snippets) == min(3, len(expected))
    for document, name, offset, before, match, after in snippets:
        text, end = texts[document], offset + len(pattern)
        assert (document, offset) in expected
        assert (name, match) == (str(document), pattern)
        assert (before, after) == (
            text[max(offset - context, 0) : offset],
            text[end : end + context],
        )


def _check_documents(index, texts, rng):
    listed = [(document.id, document.name, document.size) for document in index.documents()]
    assert listed == [(number, str(number), len(text)) for number, text in enumerate(texts)]
    info = index.info()
    assert (info["documents"], info["text_bytes"]) == (len(texts), sum(map(len, texts)))
    if only_counts(index):
        return
    for number in rng.sample(range(len(texts)), min(len(texts), 20)):
        text = texts[number]
        start, stop = (rng.randint(-len(text) - 2, len(text) + 2) for _ in range(2))
        assert index.extract(str(number)) == text
        assert index.extract(number, start, stop) == text[start:stop]
