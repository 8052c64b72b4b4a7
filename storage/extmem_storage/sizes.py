"""Sizes as people write them."""

import re

from extmem_storage.errors import OptionError

_SIZE = r"\s*(\d{1,20}(?:\.\d{1,20})?)\s*(?:([KMGT])(I?B|I)?|B)?\s*"
_UNITS = "KMGT"


def parse_size(size: object, name: str) -> int:
    """`KB`, `MB`, ... are powers of 1000; `KiB`, `MiB`, ... and a bare `K`, `M`, ... of 1024."""
    if isinstance(size, int) and not isinstance(size, bool) and size >= 0:
        return size
    match = re.fullmatch(_SIZE, size.upper()) if isinstance(size, str) else None
    if match is None:
        raise OptionError(f"{name}: {size!r} is not a size; give bytes, or a size like 256MiB")
    number, unit, suffix = match.groups()
    base = 1000 if suffix == "B" else 1024
    return int(float(number) * (base ** (_UNITS.index(unit) + 1) if unit else 1))


def format_size(size: int) -> str:
    power = min(max(size.bit_length() - 1, 0) // 10, len(_UNITS))
    return f"{size / 1024**power:.1f} {_UNITS[power - 1]}iB" if power else f"{size} B"
