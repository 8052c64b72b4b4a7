"""From what a caller, a flag or a configuration file gives to checked options."""

import os
from collections.abc import Mapping
from typing import Any

from extmem._util.text_encodings import as_utf8
from extmem.errors import OptionError
from extmem.kinds import KINDS
from extmem.options.build_options import BuildOptions
from extmem.options.table import AUTO, LAST, OPTIONS, PER_INDEX, READING, RESOURCES, SHAPE

__all__ = ["AUTO", "LAST", "OPTIONS", "PER_INDEX", "READING", "RESOURCES", "SHAPE", "BuildOptions"]


def resolve_options(
    config: str | os.PathLike[str] | None, given: Mapping[str, Any]
) -> BuildOptions:
    """What is given and not None wins over the configuration file, and that over the defaults."""
    options = BuildOptions(**(values := given_options(config, given)))
    for name in values:
        if (needed := OPTIONS[name].needs) and name not in options.settings:
            raise OptionError(f"{name}: it has a meaning only with {needed}")
    for name in options.settings.keys() - values.keys():
        if OPTIONS[name].is_required:
            raise OptionError(
                f"{name}: the kind {options.kind} needs one; give {OPTIONS[name].flag}"
            )
    return options


def update_options(config: str | os.PathLike[str] | None, given: Mapping[str, Any]) -> BuildOptions:
    """The same, for an index that exists and so has its own shape.

    `memory` is 0 and `repeated` is empty unless they are given, since the index remembers both.
    """
    return BuildOptions(**{"memory": 0, "repeated": "", **given_options(config, given)})


def options_for_inputs(
    config: str | os.PathLike[str] | None, given: Mapping[str, Any]
) -> tuple[BuildOptions, dict[str, Any]]:
    """For an index that exists: all the options, and those for reading that were given."""
    for name in PER_INDEX:
        if given.get(name) is not None:
            raise OptionError(f"{name}: only a new index takes it; leave it out, or build one")
    values = given_options(config, given)
    return update_options(config, given), {n: values[n] for n in READING if n in values}


def idle_options(values: Mapping[str, Any], info: Mapping[str, Any]) -> dict[str, str]:
    """Of the options that shape an index, those that the one described lacks, and why."""
    values = KINDS[info["kind"]].shown(values)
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
    if name not in OPTIONS:
        raise OptionError(f"{name}: no such option; there are {', '.join(OPTIONS)}")
    return OPTIONS[name].checked(value)
