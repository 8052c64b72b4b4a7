"""Damage an index and mend its checksums, so that the damage reaches the decoders."""

import json
import re
from pathlib import Path

from extmem.format.manifest import _checksum_of
from extmem.format.resident import open_resident, pack_resident
from extmem_storage.backends.zarr_layout import blob_metadata
from extmem_storage.checksums import checksum, with_checksum

ODD_VALUES = [
    *[0, 1, 2, -1, 7, 64, 255, 1 << 16, (1 << 31) - 1, 1 << 31, (1 << 32) - 1, 1 << 40, 1 << 63],
    *[1 << 70, 0.5, None, True, "", "full", "ff", "../outside", "/etc/passwd", [], [1, 2], {}],
]


def damaged_bytes(data, rng):
    """Mostly near the start, where the headers are."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8]) if data else 0):
        at = rng.randrange(rng.choice([min(len(data), 40), len(data), len(data)]))
        size = min(rng.choice([1, 1, 2, 4, 8, 64, len(data)]), len(data) - at)
        source = rng.randrange(len(data) - size + 1)
        data[at : at + size] = rng.choice(
            [
                bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 : at + size],
                bytes(size),
                b"\xff" * size,
                rng.randbytes(size),
                data[source : source + size],
            ]
        )
    return bytes(data)


def damaged_json(value, rng):
    """A copy with one value changed or dropped, at any depth."""
    if isinstance(value, list | dict) and value and rng.random() < 0.97:
        copy = value.copy()
        key = rng.choice(list(copy) if isinstance(copy, dict) else range(len(copy)))
        if rng.random() < 0.05:
            del copy[key]
        else:
            copy[key] = damaged_json(copy[key], rng)
        return copy
    if type(value) is int and rng.random() < 0.6:
        return value + rng.choice([-2, -1, 1, 2, value, 1000])
    return rng.choice(ODD_VALUES)


class Victim:
    """An index of the `zarr` backend, which each `damage` starts from afresh."""

    def __init__(self, path, parts=""):
        """Only the components and sections whose names have this expression are damaged."""
        self.path, self._is_open = Path(path), re.compile(parts).search
        self._files = {file: file.read_bytes() for file in self.path.rglob("*") if file.is_file()}
        self._changed = set()

    def damage(self, rng):
        for file in self._changed:
            file.write_bytes(self._files[file])
        self._changed = set()
        group = json.loads(self._files[self.path / "zarr.json"])
        manifest = group["attributes"]["extmem"]
        entry = rng.choice(sum(manifest.get("dead", {}).values(), manifest["segments"]))
        part = rng.choices(["pages", "sections", "header", "manifest"], [10, 5, 4, 1])[0]
        if part == "pages":
            self._damage_pages(entry, manifest["page_size"], rng)
        elif part == "manifest":
            manifest = damaged_json(manifest, rng)
        else:
            self._damage_resident(entry, part == "header", rng)
        group["attributes"] = {"extmem": manifest, "extmem_crc32c": _checksum_of(manifest)}
        self._write(self.path / "zarr.json", json.dumps(group).encode())

    def _resident(self, entry):
        blob = memoryview(self._files[self.path / entry["name"] / "resident/c.0"])
        facts, extents, sections = open_resident(blob)
        return facts.stored, extents, {name: bytes(section) for name, section in sections.items()}

    def _damage_pages(self, entry, size, rng):
        file = self.path / entry["name"] / "pages/c.0.0"
        data = bytearray(self._files[file])
        runs = self._resident(entry)[1].items()
        first, count, _ = rng.choice([run for name, run in runs if run[1] and self._is_open(name)])
        for number in rng.sample(
            range(first, first + count), rng.choice([1, count // 3 + 1, count])
        ):
            page = slice(number * size, (number + 1) * size)
            data[page] = with_checksum(damaged_bytes(data[page][:-8], rng) + data[page][-8:-4])
        self._write(file, data)
        facts, extents, sections = self._resident(entry)
        if "checksums" in sections:  # format 1
            ends = range(size, size * entry["pages"] + 1, size)
            sections["checksums"] = b"".join(data[end - 4 : end] for end in ends)
            self._write_resident(entry, facts, extents, sections)

    def _damage_resident(self, entry, header, rng):
        facts, extents, sections = self._resident(entry)
        if header and rng.random() < 0.8:
            facts = damaged_json(facts, rng)
        elif header:
            extents = damaged_json(extents, rng)
        else:
            name = rng.choice(list(filter(self._is_open, sections)))
            if name == "columns" and rng.random() < 0.8:
                listed = json.loads(sections[name].decode(errors="surrogatepass"))
                sections[name] = json.dumps(damaged_json(listed, rng)).encode()
            else:
                sections[name] = damaged_bytes(sections[name], rng)
            if rng.random() < 0.1:
                sections[name] = sections[name][: -rng.choice([1, 4, 8, 16, 1 << 20])]
        self._write_resident(entry, facts, extents, sections)

    def _write_resident(self, entry, facts, extents, sections):
        blob, directory = pack_resident(facts, extents, sections), self.path / entry["name"]
        self._write(directory / "resident/c.0", with_checksum(blob))
        self._write(directory / "resident/zarr.json", json.dumps(blob_metadata(len(blob))).encode())
        entry.update(resident_bytes=len(blob), resident_crc32c=checksum(blob))

    def _write(self, file, content):
        self._changed.add(file)
        file.write_bytes(content)
