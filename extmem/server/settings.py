"""What a server is told, and the limits that it keeps whatever it is told."""

from typing import NamedTuple

LIMITS = {
    "address_bytes": 32 << 10,
    "body_bytes": 4 << 20,
    "reply_bytes": 16 << 20,
    "pattern_characters": 4096,
    "text_characters": 250_000,  # of one text to compare
    "patterns": 10_000,  # of a batch, and the texts of a contamination check
    "terms": 32,  # conditions, globs, or the patterns of a search or a grep
    "hits_within": 1_000_000,  # a search with `within` holds them in memory
    "results": 1000,
    "skipped_hits": 1_000_000,
    "download_rows": 10_000,
    "context_bytes": 2000,
    "range_bytes": 1 << 20,
    "running": 8,  # for each worker and lane
    "waiting": 64,
    "connections": 1000,  # for each worker
}


class Settings(NamedTuple):
    paths: list[str]
    cache: str  # for each index and worker
    seconds: float  # these two are each request's budget
    pages: int | None
    host: str
    other_hosts: list[str]
    token: bytes | None
