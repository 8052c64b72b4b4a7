"""From a record's fields to a document."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from extmem._util.deep_json import DEEPEST, is_too_deep
from extmem._util.text_encodings import to_bytes
from extmem.ingest.holes import NAME, Hole, in_columns, spelled
from extmem.ingest.reader_context import UNKNOWN_ORIGIN, Group, Incoming, Reading
from extmem.ingest.readers.dotted_paths import Taken, paths_in, take
from extmem.ingest.readers.line_cutter import numbered_names

_FIELDS_SHOWN = 30
TOO_DEEP = f"its metadata is nested more than {DEEPEST} levels deep"


AS_IT_IS = "--format text to index files as they are"


class _Bad(Exception):
    """Its arguments are the cause, and perhaps a remedy."""


def fields_shown(record: Any) -> str:
    paths = dict.fromkeys(islice(paths_in(record), 10 * _FIELDS_SHOWN))
    return ", ".join(path[:80] for path in islice(paths, _FIELDS_SHOWN)) or "none"


class Records:
    """The records of one file. `unit` is what its messages call one."""

    def __init__(self, name: str, unit: str, reading: Reading) -> None:
        self._name, self._unit, self._reading = name, unit, reading
        self._origin = reading.origin_of(name) if reading.options.name_field else UNKNOWN_ORIGIN
        first, *others = reading.options.text_fields
        name_field = reading.options.name_field or ""
        is_plain = not others and first != name_field and not first.endswith("?")
        self.plain_fields = (first, name_field) if is_plain else None
        """The text's field and the name's, if a record that has those two needs no other work."""
        self.types = ""
        """The extra of that name, if the file has a schema."""
        reading.has_used_fields = True

    def place(self, number: int) -> str:
        return f"{self._name}: {self._unit} {number}"

    def document(self, number: int, fields: Any) -> Incoming | None:
        """None for a bad record that is to be passed over."""
        reading = self._reading
        try:
            named, texts, metadata, gaps = self._parts(fields)
        except _Bad as bad:
            reading.bad_record(self.place(number), *bad.args)
        except RecursionError:
            reading.bad_record(self.place(number), TOO_DEEP)
        else:
            if len(text := b"\n".join(texts)) <= reading.options.max_record:
                reading.good_records += 1
                title, sizes = f"{self._name}:{number}", list(map(len, texts[:-1]))
                extras = {"metadata": metadata, "holes": spelled(gaps), "parts": sizes}
                extras["types"] = self.types
                if named is not None:
                    title = named.hex() if isinstance(named, bytes) else str(named)
                    is_text = isinstance(named, str | bytes)
                    extras["named"] = {reading.options.name_field: None if is_text else named}
                return Incoming(title, text, extras, origin=self._origin)
            reading.too_large(self.place(number))
        return None

    def group(
        self,
        numbers: Iterable[int],
        texts: list[bytes],
        names: list[str],
        metadata: list[bytes],
        holes: list[bytes],
        has_numbers: bool,
    ) -> Group:
        """Records that the reader has parted itself."""
        self._reading.good_records += len(texts)
        if not (field := self._reading.options.name_field):
            names = numbered_names(self._name, numbers)
        about = {"origin": self._origin, "name_field": field, "has_numbers": has_numbers}
        return Group(names, texts, metadata, holes, **about)  # type: ignore[arg-type]

    def _parts(self, record: Any) -> tuple[Any, list[bytes], dict[str, Any], tuple[Hole, ...]]:
        """The value of its name field, the parts of its text, its metadata, and its holes."""
        if not isinstance(record, dict):
            raise _Bad("it is not a JSON object", f"correct it, or give {AS_IT_IS}")
        options, rest, title = self._reading.options, record, None
        if self.plain_fields and isinstance(text := record.get(self.plain_fields[0]), str):
            text_field, name_field = self.plain_fields  # the usual case, in a fifth of the time
            if not name_field or isinstance(record.get(name_field), str):
                gaps = in_columns([*record], [text_field], name_field)
                del record[text_field]
                title = record.pop(name_field) if name_field else None
                return title, [to_bytes(text)], _checked(record), gaps
        fields = {
            path: (found, taken)
            for path, found, taken in (self._texts_at(record, f) for f in options.text_fields)
        }
        texts = _texts({path: found for path, (found, _) in fields.items()})
        holes = [hole for rank, own in enumerate(fields.values()) for hole in _holes(*own, rank)]
        if name_field := options.name_field:
            names, taken = _values(record, name_field, "--name-field")
            if len(names) > 1:
                raise _Bad(
                    f"its field {name_field!r} has {len(names)} values", "give one that has one"
                )
            if not isinstance(title := names[0], str | int | float | bytes):
                raise _not_text(name_field, title)
            holes += ((at, key, "[]" if own == [] else NAME) for at, key, own in taken)
        for path in filter(None, [*fields, name_field]):
            rest = take(rest, path, [])
        return title, texts, _checked(rest), tuple(holes)

    def _texts_at(self, record: dict[str, Any], field: str) -> tuple[str, list[Any], Taken]:
        """A field that ends in a question mark may be missing, unless that is part of its name."""
        if not field.endswith("?"):
            return field, *_values(record, field, "--text-field")
        found, taken = list[Any](), Taken()
        for path in (field, field[:-1]):
            take(record, path, found, taken)
            if found:
                self._reading.found_text_fields.add(field)
                given = found if path == field else [v for v in found if v not in (None, "")]
                return path, given, taken
        return field, [], []


def _checked(metadata: dict[str, Any]) -> dict[str, Any]:
    if metadata and is_too_deep(metadata):
        raise _Bad(TOO_DEEP)
    return metadata


def _values(record: dict[str, Any], path: str, option: str) -> tuple[list[Any], Taken]:
    found, taken = list[Any](), Taken()
    if isinstance(value := record.get(path), str):
        return [value], [(([*record].index(path),), path, value)]
    take(record, path, found, taken)
    if not found:
        cause = f"it has no field {path!r} (its fields: {fields_shown(record)})"
        raise _Bad(cause, f"give {option}, or {AS_IT_IS}")
    return found, taken


def _holes(found: list[Any], taken: Taken, rank: int) -> Iterator[Hole]:
    """Of one text field. An empty text is a part only if it is among those that were found."""
    for at, key, value in taken:
        if value is None or value == [] or (value == "" and "" not in found):
            yield at, key, json.dumps(value)
        else:
            yield at, key, rank if isinstance(value, str | bytes) else (rank,)


def _texts(taken: dict[str, list[Any]]) -> list[bytes]:
    """Among several values, a null is passed over, and a number stands for its digits."""
    texts, values = [], [(path, value) for path, found in taken.items() for value in found]
    is_one_of_several = len(values) > 1 and any(value is not None for _, value in values)
    for path, value in values:
        if isinstance(value, str | bytes):
            texts.append(to_bytes(value))
        elif is_one_of_several and isinstance(value, int | float):
            texts.append(json.dumps(value).encode())
        elif value != [] and not (is_one_of_several and value is None):
            raise _not_text(path, value)
    return texts


def _not_text(path: str, value: Any) -> _Bad:
    found = "null" if value is None else f"of type {type(value).__name__}"
    cause = f"its field {path!r} is {found}, not text"
    if isinstance(value, dict) and value:
        return _Bad(cause, f"give a path into it, such as {fields_shown({path: value})}")
    return _Bad(cause)
