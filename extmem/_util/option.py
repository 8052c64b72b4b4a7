"""An option, declared once. Its keyword, flag, configuration key and reference follow from this."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from extmem.errors import OptionError
from extmem_storage.sizes import parse_size


class Values(NamedTuple):
    """What an option takes."""

    wanted: str  # it ends the sentence "it must be ..."
    convert: Callable[[Any, str], Any]  # takes a value and the option's name; None refuses it
    flag: Mapping[str, Any]  # the keywords of argparse's `add_argument`
    given_type: str
    held_type: str


class Option(NamedTuple):
    name: str
    default: Any
    values: Values
    help: str
    shown_default: str = ""
    needs: str = ""
    """For a kind's option: the flag without which it is refused."""
    is_required: bool = False

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    @property
    def description(self) -> str:
        shown = self.shown_default or self.default
        return f"{self.help} The default is {shown}." if shown else self.help

    def checked(self, given: Any) -> Any:
        if (value := self.values.convert(given, self.name)) is None:
            raise OptionError(f"{self.name}: it must be {self.values.wanted}, not {given!r}")
        return value


SWITCH = Values(
    "true or false",
    lambda value, _: value if isinstance(value, bool) else None,
    {"action": "store_true", "default": None},
    "bool",
    "bool",
)


def one_of(choices: Collection[str], aliases: Mapping[str, str] | None = None) -> Values:
    meanings = {choice: choice for choice in choices} | dict(aliases or {})
    return Values(
        f"one of {', '.join(choices)}",
        lambda value, _: meanings.get(value) if isinstance(value, str) else None,
        {"choices": list(meanings)},
        "str",
        "str",
    )


def whole_number(allowed: range, wanted: str) -> Values:
    def convert(value: Any, _: str) -> int | None:
        is_whole = isinstance(value, int) and not isinstance(value, bool)
        return value if is_whole and allowed.start <= value < allowed.stop else None

    return Values(wanted, convert, {"type": int, "metavar": "N"}, "int", "int")


def size(fits: Callable[[int], bool], wanted: str) -> Values:
    def convert(value: Any, name: str) -> int | None:
        return parsed if fits(parsed := parse_size(value, name)) else None

    return Values(wanted, convert, {"metavar": "SIZE"}, "int | str", "int")


def fraction(fits: Callable[[float], bool], wanted: str, as_zero: Collection[str] = ()) -> Values:
    """A number, or text like 1/15."""

    def convert(value: Any, _: str) -> float | None:
        if str(value) in as_zero:
            return 0
        above, _, below = str(value).partition("/")
        try:
            return number if fits(number := float(above) / float(below or 1)) else None
        except (ValueError, ZeroDivisionError):
            return None

    return Values(wanted, convert, {"metavar": "FRACTION"}, "float | str", "float")


def text(metavar: str, wanted: str, convert: Callable[[str], str | None] = str) -> Values:
    return Values(
        wanted,
        lambda value, _: convert(value) if isinstance(value, str) else None,
        {"metavar": metavar},
        "str",
        "str",
    )


def texts(metavar: str, wanted: str, least: int = 0) -> Values:
    """One text or several, none of them empty."""

    def convert(value: Any, _: str) -> tuple[str, ...] | None:
        each = tuple(value) if isinstance(value, list | tuple) else (value,)
        fits = len(each) >= least and all(isinstance(one, str) and one for one in each)
        return each if fits else None

    flag = {"action": "append", "metavar": metavar}
    return Values(wanted, convert, flag, "str | Sequence[str]", "tuple[str, ...]")
