"""The command line. It parses arguments and prints; the library does the rest."""

import argparse
import atexit
import gc
import os
import re
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import extmem
from extmem.cli.output import Output, discard, note
from extmem_storage.errors import without_credentials

_ERROR = 2
_OBJECTS_A_COLLECTION = 20_000
_GROUPS = (
    "write",
    "search",
    "grep",
    "following",
    "overlap",
    "contamination",
    "export",
    "inspect",
    "explain",
    "bench",
    "serve",
)
_GROUP_OF = {
    "grep": "grep",
    "sync": "write",
    "extract": "inspect",
    **dict.fromkeys(("count", "locate", "display"), "search"),
}
_DASHES = "\0--"  # no real argument has a zero byte
_TAKE_ANY_VALUE = ("--regexp", "--file", "--glob", "--range", "--include", "--exclude")
_SHORT_FORMS = {"e": "--regexp", "f": "--file", "g": "--glob"}


class _Formatter(argparse.RawDescriptionHelpFormatter):
    """Since Python 3.14, each formatter imports the colours of a help that is seldom printed."""

    def __init__(self, prog: str, **keywords: Any) -> None:
        """argparse would import `shutil`, and three kinds of compression with it, for the width."""
        columns = os.environ.get("COLUMNS", "")
        width = int(columns) if columns.isdecimal() else 0
        if not width and os.isatty(1):
            width = os.get_terminal_size(1).columns
        super().__init__(prog, **{"width": (width or 80) - 2, **keywords})

    def _set_color(self, *arguments: Any, **keywords: Any) -> None:
        self._colouring = arguments, keywords

    def __getattr__(self, name: str) -> Any:
        if (colouring := vars(self).pop("_colouring", None)) is None:
            raise AttributeError(name)
        super()._set_color(*colouring[0], **colouring[1])  # type: ignore[misc]
        return getattr(self, name)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords, formatter_class=_Formatter)

    def error(self, message: str) -> NoReturn:
        raise extmem.UsageError(f"{message}; see `{self.prog} --help`")

    def _match_arguments_partial(self, actions: Sequence[argparse.Action], kinds: str) -> list[int]:
        """Let an optional argument follow a flag, as in `INDEX --hex 00ff`. Python 3.13 does."""
        counts = super()._match_arguments_partial(actions, kinds)
        while counts and not counts[-1] and kinds[sum(counts) :].startswith("O"):
            counts.pop()
        return counts


def make_parser(command: str = "") -> argparse.ArgumentParser:
    """Setting up every command takes longer than a search, so a frequent one gets few others."""
    parser = _Parser(prog="extmem", description=extmem.__doc__)
    parser.add_argument("--version", action="version", version=f"extmem {extmem.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", prog="extmem")
    for group in [_GROUP_OF[command]] if command in _GROUP_OF else _GROUPS:
        import_module(f"extmem.cli.{group}").add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # NumPy would start a thread for each core, which costs time and is never used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # looking for cycles at the exit takes a tenth of a short command
    if argv is None:  # and looking for them while modules are imported takes a twentieth
        gc.set_threshold(_OBJECTS_A_COLLECTION)
    given = sys.argv[1:] if argv is None else argv
    try:
        arguments, unknown = make_parser(*given[:1]).parse_known_args(_protected(given))
        arguments = _restored(_with_the_rest(arguments, unknown))
        output = Output(arguments.json)
        status: int = arguments.run(arguments, output)
        output.flush()
    except BrokenPipeError:
        discard(sys.stdout)
        return 0
    except KeyboardInterrupt:
        note("extmem: interrupted")
        return 128 + signal.SIGINT
    except extmem.ExtmemError as error:
        message = str(error)
        for argument in given:  # a misplaced URL is quoted back
            message = message.replace(argument, without_credentials(argument))
        note(f"extmem: {message}")
        return _ERROR
    except MemoryError:
        note("extmem: out of memory; lower --memory or --cache")
        return _ERROR
    except OSError as error:
        discard(sys.stdout)
        note(f"extmem: {error.filename or 'standard output'}: {error.strerror or error}")
        return _ERROR
    except Exception:  # Python would exit with 1, which says that nothing matched
        sys.excepthook(*sys.exc_info())
        return _ERROR
    finally:
        note("", end="")  # a warning that could not be written would change the exit status
    return status


def _with_the_rest(arguments: argparse.Namespace, rest: list[str]) -> argparse.Namespace:
    """argparse takes no more of grep's paths once a flag has come between them."""
    cut = rest.index("--") if "--" in rest else len(rest)
    flags = [argument for argument in rest[:cut] if argument.startswith("-")]
    if flags or (rest and "paths" not in arguments):
        arguments.parser.error(f"unrecognized arguments: {' '.join(flags or rest)}")
    if rest:
        arguments.paths = [*arguments.paths, *rest[:cut], *rest[cut + 1 :]]
    return arguments


def _protected(arguments: Sequence[str]) -> list[str]:
    """argparse drops a value that is `--`, and takes one after `-e` for a flag if it has a dash."""
    kept, rest = list[str](), iter(arguments)
    for argument in rest:
        if argument == "--":
            return [*kept, "--", *(_DASHES if value == "--" else value for value in rest)]
        if arguments[0] == "grep" and (cluster := _as_cluster(argument)):
            switches, letter, attached = cluster.groups()
            kept += [f"-{switches}"] * bool(switches)  # so that an unknown letter is blamed alone
            argument = f"-{letter}{attached}"
            if letter in _SHORT_FORMS:  # argparse has always let `-f=FILE` stand for `-f FILE`
                attached = attached if letter == "e" else attached.removeprefix("=")
                argument = _SHORT_FORMS[letter] + (attached and f"={attached}")
        if argument in _TAKE_ANY_VALUE and (value := next(rest, None)) is not None:
            argument = f"{argument}={value}"
        flag, _, value = argument.partition("=")
        kept.append(f"{flag}={_DASHES}" if flag.startswith("--") and value == "--" else argument)
    return kept


def _as_cluster(argument: str) -> re.Match[str] | None:
    """Some of grep's switches, then another letter, then perhaps its value."""
    from extmem.cli.grep import SWITCH_LETTERS

    return re.fullmatch(rf"-([{SWITCH_LETTERS}]*+)([A-Za-z])(.*)", argument, re.DOTALL)


def _restored(arguments: argparse.Namespace) -> argparse.Namespace:
    for name, value in vars(arguments).items():
        if isinstance(value, list):
            setattr(arguments, name, ["--" if item == _DASHES else item for item in value])
        elif value == _DASHES:
            setattr(arguments, name, "--")
    return arguments
