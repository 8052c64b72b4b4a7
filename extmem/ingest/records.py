"""From a record's fields to a document."""

from typing import Any

from extmem.ingest.document import to_bytes
from extmem.ingest.reading import UNKNOWN_ORIGIN, Incoming, Reading
from extmem.nesting import DEEPEST, is_too_deep

_FIELDS_SHOWN = 30
TOO_DEEP = f"its metadata is nested more than {DEEPEST} levels deep"


class Records:
    """The records of one file. `unit` is what its messages call one."""

    def __init__(self, name: str, unit: str, reading: Reading) -> None:
        self._name, self._unit, self._reading = name, unit, reading
        self._origin = reading.origin_of(name) if reading.options.name_field else UNKNOWN_ORIGIN

    def place(self, number: int) -> str:
        return f"{self._name}: {self._unit} {number}"

    def document(self, number: int, fields: Any) -> Incoming | None:
        """None for a bad record that is to be passed over."""
        reading, place = self._reading, self.place(number)
        text_field, name_field = reading.options.text_field, reading.options.name_field
        if not isinstance(fields, dict):
            reading.bad_record(place, "it is not a JSON object")
            return None
        for wanted, option, types in (
            (text_field, "--text-field", str | bytes),
            (name_field, "--name-field", str | int | float),
        ):
            if wanted and wanted not in fields:
                there = ", ".join(list(fields)[:_FIELDS_SHOWN]) or "none"
                reading.bad_record(
                    place, f"it has no field {wanted!r} (its fields: {there})", f"give {option}"
                )
                return None
            if wanted and not isinstance(value := fields[wanted], types):
                found = "null" if value is None else f"of type {type(value).__name__}"
                reading.bad_record(place, f"its field {wanted!r} is {found}, not text")
                return None
        text = to_bytes(fields[text_field])
        if len(text) > reading.options.max_record:
            reading.too_large(place)
            return None
        metadata = {k: value for k, value in fields.items() if k not in (text_field, name_field)}
        if metadata and is_too_deep(metadata):
            reading.bad_record(place, TOO_DEEP)
            return None
        title = str(fields[name_field]) if name_field else f"{self._name}:{number}"
        return Incoming(title, text, {"metadata": metadata}, origin=self._origin)
