"""An index that has been through everything: cuts, deletes, and writes that are not sealed."""

import random

import extmem
from extmem import options
from extmem_storage import disk

BYTE_KINDS = {
    "lz78": {},
    "classic": {"kind": "classic"},
    "scheme2": {"kind": "classic", "variant": "scheme2"},
    "lz77": {"kind": "lz77"},
    "lzend": {"kind": "lzend"},
}


def metadata_for(number):
    language = {"lang": ["en", "de", "fr"][number % 3]} if number % 7 else {}
    return {"meta": language, "year": 2000 + number, "tags": ["x", "y"][: number % 3]}


def lived_in(path, monkeypatch, texts, segment_memory=400, **keywords):
    """The index, and its texts by id. The last two of `texts` are unsealed."""
    monkeypatch.setattr("extmem.options.table.SMALLEST_PAGE", 256)
    monkeypatch.setattr(disk, "sync", lambda descriptor: None)
    documents = [extmem.Document(str(n), text, metadata_for(n)) for n, text in enumerate(texts)]
    with monkeypatch.context() as patch:
        patch.setattr(options.BuildOptions, "segment_memory", segment_memory)
        extmem.build(path, documents[:-2], page_size=512, **keywords).close()
    smaller = sorted(range(len(texts) - 2), key=lambda n: len(texts[n]))[: len(texts) // 2]
    buried, loose = random.Random(len(texts)).sample(smaller, 2)
    extmem.remove(path, buried).close()
    with extmem.Store(path) as store:
        del store[str(loose)]
        for document in documents[-2:]:
            store.put(*document)
        index = extmem.open(path)
    assert index._snapshot.has_cuts and index._snapshot.unsealed and index._snapshot.deleted
    return index, {n: text for n, text in enumerate(texts) if n not in (buried, loose)}
