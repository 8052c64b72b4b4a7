"""The options of a build. Each is a keyword, a flag and a configuration key of the same name."""

import os
from typing import Any, NamedTuple

from extmem.errors import OptionError
from extmem.ingest.encodings import as_utf8
from extmem.kinds import KINDS
from extmem.sizes import format_size, parse_size

FORMATS = ("auto", "bytes")
LEAST_MEMORY = 128 << 20
SMALLEST_PAGE, LARGEST_PAGE = 4 << 10, 1 << 20
# What a build takes besides its large arrays: the interpreter, blocks in flight, the list of names.
_FIXED_MEMORY = 64 << 20
_MEMORY_A_JOB = 6 << 20
# Threads that would take a larger share of the budget than this are not started.
_BUDGET_A_JOB = 64 << 20


class BuildOptions(NamedTuple):
    kind: str = "lz78"
    memory: int = 1 << 30
    jobs: int = 0  # one for each core
    format: str = "auto"
    page_size: int = 32 << 10
    compression_level: int = 5
    overwrite: bool = False
    resume: bool = False
    scheduler: str = ""

    @property
    def threads(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return max(1, min(self.jobs or cores or 1, self.memory // _BUDGET_A_JOB))

    @property
    def segment_memory(self) -> int:
        """What a kind's builder may spend, which decides how large a segment is."""
        return self.memory - _FIXED_MEMORY - _MEMORY_A_JOB * self.threads


def resolve_options(config: str | os.PathLike[str] | None, given: dict[str, Any]) -> BuildOptions:
    """What is given and not None wins over the configuration file, and that over the defaults."""
    values = {} if config is None else _read_config(os.fspath(config))
    values.update(
        {name: _checked(name, value) for name, value in given.items() if value is not None}
    )
    return BuildOptions(**values)


def _read_config(path: str) -> dict[str, Any]:
    import tomllib

    try:
        with open(path, "rb") as file:
            table = tomllib.loads(as_utf8(file.read(), path).decode(errors="replace"))
        named = {key.replace("-", "_"): value for key, value in table.items()}
        return {name: _checked(name, value) for name, value in named.items()}
    except OSError as error:
        raise OptionError(f"{path}: cannot read the configuration: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, OptionError) as error:
        raise OptionError(f"{path}: {error}") from None


def _checked(name: str, value: Any) -> Any:
    if name not in BuildOptions._fields:
        raise OptionError(f"{name}: no such option; there are {', '.join(BuildOptions._fields)}")
    size = parse_size(value, name) if name in ("memory", "page_size") else 0
    whole = isinstance(value, int) and not isinstance(value, bool)
    match name:
        case "kind":
            fits, wanted = value in KINDS, f"one of {', '.join(KINDS)}"
        case "format":
            fits, wanted = value in FORMATS, f"one of {', '.join(FORMATS)}"
        case "memory":
            fits, wanted = size >= LEAST_MEMORY, f"at least {format_size(LEAST_MEMORY)}"
        case "page_size":
            fits = SMALLEST_PAGE <= size <= LARGEST_PAGE and size.bit_count() == 1
            wanted = "a power of two from 4KiB to 1MiB"
        case "jobs":
            fits, wanted = whole and value >= 0, "a number of threads, or 0 for one a core"
        case "compression_level":
            fits, wanted = whole and 1 <= value <= 19, "from 1 to 19"
        case "scheduler":
            fits, wanted = isinstance(value, str), "an address like tcp://HOST:8786"
        case _:
            fits, wanted = isinstance(value, bool), "true or false"
    if not fits:
        raise OptionError(f"{name}: it must be {wanted}, not {value!r}")
    return size or value
