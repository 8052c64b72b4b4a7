"""The corpora of records, as JSON Lines. Each record has an `id` and a `text`."""

import json
import random
import re
import tarfile
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path, PurePosixPath
from typing import Any

_SOURCES = {"web": 60, "forum": 20, "news": 10, "books": 6, "code": 4}
_LANGUAGES = {"en": 900, "de": 60, "fr": 39, "cy": 1}
_RUN, _LEAST_TEXT = 5000, 70
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# An entry starts with its date, in either of two forms, and its author.
_HEADING = re.compile(
    rf"^(?:(?P<date>\d{{4}}-\d\d-\d\d)|[A-Z][a-z]{{2}} +(?P<month>{'|'.join(_MONTHS)}) +"
    r"(?P<day>\d\d?) .*?(?P<year>\d{4}))[ \t]+(?P<author>.*)\n",
    re.MULTILINE,
)
_FURTHER_AUTHORS = re.compile(r"(?:[ \t]+[^*\n]+<\S+@\S+>[ \t]*\n)*")


def with_made_up_fields(texts: Iterable[bytes]) -> Iterator[bytes]:
    """A line or two of text each. `source` comes in runs, and the other fields are scattered."""
    rng = random.Random(1)

    def drawn(weights: dict[str, int]) -> str:
        return rng.choices([*weights], [*weights.values()])[0]

    for number, text in enumerate(_passages(texts)):
        if number % _RUN == 0:
            source = drawn(_SOURCES)
        record: dict[str, Any] = {"id": f"{rng.getrandbits(64):016x}", "text": text}
        site, page = int(rng.paretovariate(0.4)) % 50_000, rng.randrange(10**6)
        time = datetime(2015, 1, 1) + timedelta(seconds=rng.randrange(300_000_000))
        record |= {"source": source, "url": f"https://site{site}.example/page/{page}"}
        record["date"] = f"{time.isoformat()}Z"
        record["meta"] = {"lang": drawn(_LANGUAGES), "score": round(rng.random(), 3)}
        yield f"{json.dumps(record)}\n".encode()


def _passages(texts: Iterable[bytes]) -> Iterator[str]:
    held = b""
    for text in texts:
        for line in text.splitlines(keepends=True):
            if len(held := held + line) >= _LEAST_TEXT:
                yield held.decode(errors="replace")
                held = b""


def changelog_entries(archive: Path) -> Iterator[bytes]:
    """Those of GCC's sources. A field that would be empty or false is left out."""
    with tarfile.open(archive, "r|xz") as members:
        for member in members:
            path = PurePosixPath(*PurePosixPath(member.name).parts[1:])
            if (
                member.isfile()
                and path.name.startswith("ChangeLog")
                and (file := members.extractfile(member))
            ):
                for entry in _entries(path, file.read().decode(errors="replace")):
                    given = {field: value for field, value in entry.items() if value}
                    yield f"{json.dumps(given, ensure_ascii=False)}\n".encode()


def _entries(path: PurePosixPath, log: str) -> Iterator[dict[str, Any]]:
    headings = list(_HEADING.finditer(log))
    stops = [*(heading.start() for heading in headings[1:]), len(log)]
    for place, (heading, stop) in enumerate(zip(headings, stops, strict=False)):
        body = log[heading.end() : stop]
        further = next(_FURTHER_AUTHORS.finditer(body))[0]
        if not (text := body.removeprefix(further).strip()):
            continue
        date, month, day, year, author = heading.groups()
        yield {
            "id": f"{path}:{len(headings) - place}",
            "text": text,
            "date": date or f"{year}-{_MONTHS.index(month) + 1:02}-{int(day):02}",
            "dir": str(path.parent),
            "authors": [
                re.split("[<(]", line)[0].strip() for line in [author, *further.splitlines()]
            ],
            "emails": re.findall(r"[<(](\S+@[^\s>)]+)", author + further),
            "files": [*dict.fromkeys(re.findall(r"(?m)^\s*\* ([\w./+-]+)", text))],
            "bugs": sorted(set(map(int, re.findall(r"\bPR ?(?:[\w+-]+/)?(\d+)", text)))),
            "backport": text.startswith("Backport"),
        }
