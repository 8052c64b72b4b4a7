"""The command line. It parses arguments and prints; the library does the rest."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import extmem
from extmem.cli import grep, inspect, measure, search, write
from extmem.cli.output import Output, note

_ERROR = 2


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise extmem.UsageError(f"{message}; see `{self.prog} --help`")

    def _match_arguments_partial(self, actions: Sequence[argparse.Action], kinds: str) -> list[int]:
        """Let an optional argument follow a flag, as in `INDEX --hex 00ff`. Python 3.13 does."""
        counts = super()._match_arguments_partial(actions, kinds)
        while counts and not counts[-1] and kinds[sum(counts) :].startswith("O"):
            counts.pop()
        return counts


def main(argv: Sequence[str] | None = None) -> int:
    # NumPy would start a thread for each core, which costs time and is never used.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = _Parser(prog="extmem", description=extmem.__doc__)
    parser.add_argument("--version", action="version", version=f"extmem {extmem.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for group in (write, search, grep, inspect, measure):
        group.add_commands(commands)
    try:
        arguments = parser.parse_args(argv)
        output = Output(arguments.json)
        status: int = arguments.run(arguments, output)
        output.flush()
    except BrokenPipeError:
        _discard_output()
        return 0
    except KeyboardInterrupt:
        note("extmem: interrupted")
        return 128 + signal.SIGINT
    except extmem.ExtmemError as error:
        note(f"extmem: {error}")
        return _ERROR
    except MemoryError:
        note("extmem: out of memory; lower --memory or --cache")
        return _ERROR
    except OSError as error:
        _discard_output()
        note(f"extmem: {error.filename or 'standard output'}: {error.strerror or error}")
        return _ERROR
    return status


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would complain of the same failure."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
