"""The options of a build. Each is a keyword, a flag and a configuration key of the same name."""

import codecs
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from extmem._util.cores import cores
from extmem._util.sizes import format_size, parse_size
from extmem._util.text_encodings import as_utf8
from extmem.errors import OptionError
from extmem.kinds import KINDS
from extmem.kinds.classic import VARIANTS
from extmem_storage.backends.local import TARGETS

AUTO = "auto"  # for a build, which then picks a kind
FORMATS = (
    "auto",
    "bytes",
    "text",
    "lines",
    "jsonl",
    "json",
    "csv",
    "parquet",
    "warc",
    "fasta",
    "fastq",
)
QUOTINGS = ("auto", "csv", "none")
# The options that shape an index, and all that only a new one takes.
SHAPE = ("kind", "variant", "epsilon", "tau", "splits", "page_size", "compression_level", "backend")
PER_INDEX = (*SHAPE, "overwrite", "resume", "scheduler")
# The options that say how to read an input. An index remembers them for each.
READING = (
    *("format", "include", "exclude", "follow_links", "gitignore", "encoding"),
    *("text_field", "name_field", "quoting", "skip_bad", "max_record"),
)
_SETTINGS = {
    "variant": "--kind classic",
    "epsilon": "--variant scheme3, scheme4 or minimal",
    "tau": "--kind lz77",
    "splits": "--kind lz78",
}
_MOST_TAU = 256
# A file that has a byte-order mark is known by that.
_WITHOUT_MARK = {"utf-16": "utf-16-le", "utf-32": "utf-32-le", "utf-8-sig": "utf-8"}
LEAST_MEMORY = 128 << 20
SMALLEST_PAGE, LARGEST_PAGE = 4 << 10, 1 << 20
# What a build takes besides its large arrays: the interpreter, blocks in flight, the list of names.
_FIXED_MEMORY = 76 << 20
# It has room for pages of the usual size. The entries of one being packed take many times its size.
_USUAL_PAGE, _MEMORY_A_PAGE_BYTE = 32 << 10, 20
_MEMORY_A_JOB = 6 << 20
# Past the first two, a thread is started only for each so much of the budget.
_BUDGET_A_JOB = 128 << 20
_MOST_JOBS = 64
# Only one segment can be filled at a time, and that is about a quarter of its work.
_MOST_AT_ONCE = 4


class BuildOptions(NamedTuple):
    kind: str = "lz78"
    variant: str = "full"
    epsilon: float = 1 / 15
    tau: int = 0  # Kreft and Navarro's index; from 1 on, Bille et al.'s
    splits: float = 0  # as few as 8% of the size pays for
    memory: int = 1 << 30
    jobs: int = 0  # one for each core
    format: str = "auto"
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    follow_links: bool = False
    gitignore: bool = False
    files_from: str = ""
    encoding: str = ""
    text_field: str | tuple[str, ...] = "text"  # a tuple once it is given
    name_field: str = ""
    quoting: str = "auto"
    skip_bad: bool = False
    max_record: int = 1 << 30
    page_size: int = _USUAL_PAGE
    compression_level: int = 3  # 5 saves 1% of the index, for a sixth more processor time
    backend: str = "zarr"
    overwrite: bool = False
    resume: bool = False
    scheduler: str = ""

    @property
    def settings(self) -> dict[str, Any]:
        """What, besides the kind and the page size, decides how a segment is made."""
        return KINDS[self.kind].settings_among(self._asdict()) if self.kind != AUTO else {}

    @property
    def wants_records(self) -> bool:
        """Whether a text field was asked for, even if it is the default one."""
        return not isinstance(self.text_field, str)

    @property
    def text_fields(self) -> tuple[str, ...]:
        return (self.text_field,) if isinstance(self.text_field, str) else self.text_field

    def for_index(self, kind: str, page_size: int, settings: dict[str, Any]) -> "BuildOptions":
        """These options, but making segments like those of an index that exists."""
        checked = {
            name: _checked(name, value) for name, value in settings.items() if name in PER_INDEX
        }
        return self._replace(kind=kind, page_size=page_size, **checked)

    def with_memory(self, remembered: int) -> "BuildOptions":
        """If no budget was given, take the one that an index remembers, or else the default."""
        inherited = max(remembered, LEAST_MEMORY) if remembered else BuildOptions().memory
        return self._replace(memory=self.memory or inherited)

    @property
    def threads(self) -> int:
        return min(self.jobs or cores(), _most_jobs(self.memory))

    @property
    def segment_memory(self) -> int:
        """What a kind's builder may spend, which decides how large a segment is.

        It leaves room for as many threads as the budget allows, so that `jobs` changes no segment.
        """
        return self.memory - self._fixed_memory - _MEMORY_A_JOB * _most_jobs(self.memory)

    @property
    def segment_capacity(self) -> int:
        """About how much text a segment holds."""
        return KINDS[self.kind].builder().capacity(self.settings, self.segment_memory)

    @property
    def segments_at_once(self) -> int:
        """How many segments the memory can build at the same time, each as large as any can be."""
        builder, settings, memory = KINDS[self.kind].builder(), self.settings, self.segment_memory
        largest = builder.capacity(settings, memory)
        # Half of a share must be enough, since a builder with the bare minimum makes a worse index.
        shares = range(2, _MOST_AT_ONCE + 1)
        return 1 + sum(builder.capacity(settings, memory // (2 * n)) == largest for n in shares)

    def memory_for(self, segment_memory: int) -> int:
        """A budget that leaves a builder so much."""
        least = segment_memory + self._fixed_memory
        return least + _MEMORY_A_JOB * _most_jobs(least + least // 16)

    @property
    def _fixed_memory(self) -> int:
        return _FIXED_MEMORY + _MEMORY_A_PAGE_BYTE * max(self.page_size - _USUAL_PAGE, 0)


def _most_jobs(memory: int) -> int:
    return min(max(memory // _BUDGET_A_JOB, 2), _MOST_JOBS)


def resolve_options(
    config: str | os.PathLike[str] | None, given: Mapping[str, Any]
) -> BuildOptions:
    """What is given and not None wins over the configuration file, and that over the defaults."""
    options = BuildOptions(**(values := given_options(config, given)))
    for name, needed in _SETTINGS.items():
        if name in values and name not in options.settings:
            raise OptionError(f"{name}: it has a meaning only with {needed}")
    return options


def update_options(config: str | os.PathLike[str] | None, given: Mapping[str, Any]) -> BuildOptions:
    """The same, for an index that exists and so has its own shape.

    `memory` is 0 unless it is given: see `with_memory`.
    """
    return BuildOptions(**{"memory": 0, **given_options(config, given)})


def idle_options(values: Mapping[str, Any], info: Mapping[str, Any]) -> dict[str, str]:
    """Of the options that shape an index, those that the one described lacks, and why."""
    return {
        name: f"has {name} {info[name]}" if name in info else f"is of the kind {info['kind']}"
        for name in SHAPE
        if name in values and values[name] not in (info.get(name), AUTO)
    }


def given_options(
    config: str | os.PathLike[str] | None, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Only those that the caller or the configuration file has set, checked."""
    values = {} if config is None else _read_config(os.fspath(config))
    return values | {name: _checked(name, v) for name, v in given.items() if v is not None}


def for_reading(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those that say how to read an input, and are not at their defaults."""
    defaults = BuildOptions._field_defaults
    return {
        name: values[name] for name in READING if values.get(name, defaults[name]) != defaults[name]
    }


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
    size: float = parse_size(value, name) if name in ("memory", "page_size", "max_record") else 0
    given, whole = value, isinstance(value, int) and not isinstance(value, bool)
    match name:
        case "kind":
            fits, wanted = value in (*KINDS, AUTO), f"one of {', '.join(KINDS)} or {AUTO}"
        case "variant":
            fits, wanted = value in VARIANTS, f"one of {', '.join(VARIANTS)}"
        case "epsilon":
            size = _fraction(value)
            fits, wanted = 0.001 <= size <= 1, "from 1/1000 to 1"
        case "splits":
            value = 0 if value == AUTO else value
            size = _fraction(value)
            fits = 0 < size <= 1 or (value in (0, "0") and not isinstance(value, bool))
            value, wanted = 0, "a share such as 0.5, at most 1; or auto"
        case "tau":
            fits = whole and 0 <= value <= _MOST_TAU
            wanted = f"from 1 to {_MOST_TAU}, or 0 for none"
        case "backend":
            fits, wanted = value in [*TARGETS], f"one of {', '.join(TARGETS)}"
        case "format":
            value = (
                {"tsv": "csv", "wet": "warc"}.get(value, value) if isinstance(value, str) else value
            )
            fits, wanted = value in FORMATS, f"one of {', '.join(FORMATS)}"
        case "memory":
            fits, wanted = size >= LEAST_MEMORY, f"at least {format_size(LEAST_MEMORY)}"
        case "page_size":
            fits = SMALLEST_PAGE <= size <= LARGEST_PAGE and int(size).bit_count() == 1
            wanted = "a power of two from 4KiB to 1MiB"
        case "max_record":
            fits, wanted = size > 0, "at least a byte"
        case "include" | "exclude":
            value = tuple(value) if isinstance(value, list | tuple) else (value,)
            fits = all(isinstance(glob, str) and glob for glob in value)
            wanted = "a glob, or several"
        case "text_field":
            value = tuple(value) if isinstance(value, list | tuple) else (value,)
            fits = bool(value) and all(isinstance(path, str) and path for path in value)
            wanted = "a field's name, or several"
        case "files_from":
            value = os.fsdecode(value) if isinstance(value, os.PathLike) else value
            fits, wanted = isinstance(value, str), "a path, or - for standard input"
        case "name_field":
            fits, wanted = isinstance(value, str) and value != "", "a field's name"
        case "quoting":
            fits, wanted = value in QUOTINGS, f"one of {', '.join(QUOTINGS)}"
        case "encoding":
            fits, wanted = _is_encoding(value), "a text encoding, such as cp1252 or shift_jis"
            value = codecs.lookup(value).name if fits else value
            value = _WITHOUT_MARK.get(value, value) if fits else value
        case "jobs":
            fits, wanted = whole and value >= 0, "a number of threads, or 0 for one a core"
        case "compression_level":
            fits, wanted = whole and 1 <= value <= 19, "from 1 to 19"
        case "scheduler":
            fits, wanted = isinstance(value, str), "an address like tcp://HOST:8786"
        case _:
            fits, wanted = isinstance(value, bool), "true or false"
    if not fits:
        raise OptionError(f"{name}: it must be {wanted}, not {given!r}")
    return size or value


def _fraction(value: object) -> float:
    """A number, or text like 1/15; else 0."""
    above, _, below = str(value).partition("/")
    try:
        return float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        return 0


def _is_encoding(name: Any) -> bool:
    try:
        return "a".encode(name).decode(name, "replace") == "a"
    except (LookupError, TypeError, ValueError):
        return False
