"""Make a small `lz78` index take the paths of a large one."""

from extmem.kinds.lz78 import builder, locate
from extmem.kinds.lz78.stages import contexts, memory_limits, parse, preorders, tries
from extmem.kinds.lz78.stages.memory_limits import Budget


def with_paged_directory(monkeypatch):
    monkeypatch.setattr(tries, "MOST_RESIDENT", 0)
    monkeypatch.setattr(locate, "MARK_BYTES", 2000)


def with_spines(monkeypatch):
    monkeypatch.setattr(preorders, "LEAST_SPINED_PAGES", 0)
    monkeypatch.setattr(preorders, "MOST_SPINE_SHARE", 0.8)


def with_many_buckets(monkeypatch):
    """It parses in lanes too, and every stage has many tasks."""
    monkeypatch.setattr(parse, "LEAST_STRETCH", 20)
    monkeypatch.setattr(parse, "_PARSED_AT_ONCE", 3000)
    monkeypatch.setattr(memory_limits, "BUCKET_WEIGHT", 8000)
    monkeypatch.setattr(tries, "GROUP_NODES", 100)
    monkeypatch.setattr(Budget, "chunk_bytes", 128)


def with_many_ghosts(monkeypatch):
    """The filter stays at about 1.5 bits a phrase."""

    def make_room_for(parser, phrases):
        load, size = parser._filter.load, parser._filter_bytes
        if 8 * size < 1.4 * (load + 40):
            parser._replace_filter(max(int(1.7 * (load + 40) / 8), 24))

    def add(parser, text, separators):
        for at in range(0, len(text), 100):
            inside = [offset - at for offset in separators if at <= offset < at + 100]
            whole_add(parser, text[at : at + 100], inside)

    whole_add = parse.Parser.add
    monkeypatch.setattr(parse, "_PARSED_AT_ONCE", 1)
    monkeypatch.setattr(parse.Parser, "_make_room_for", make_room_for)
    monkeypatch.setattr(parse.Parser, "add", add)


def with_few_splits(monkeypatch):
    """Even the smallest text learns, from every context that it has."""
    monkeypatch.setattr(builder, "_LEAST_TEXT_TO_LEARN", 0)
    monkeypatch.setattr(contexts, "_LEAST_OCCURRENCES", 1)
    monkeypatch.setattr(contexts, "LEAST_DEFAULT_SHARE", 0.3)
    monkeypatch.setattr(contexts, "MOST_GROWTH", 100)


SHAPES = {
    "paged": with_paged_directory,
    "buckets": with_many_buckets,
    "ghosts": with_many_ghosts,
    "splits": with_few_splits,
}
WAYS = SHAPES | {"spines": with_spines}  # which counts only in a paged index
