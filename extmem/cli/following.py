"""extmem next"""

import argparse
import os
from typing import Any

import extmem
from extmem._util.printable import printable
from extmem._util.token_ids import listed, quoted
from extmem.cli.command import Commands, add_ids, add_query, not_negative, text_or_ids
from extmem.cli.output import Output, counted, note
from extmem.cli.query_flags import tell_of_spaces

_TOP = 10


def add_commands(commands: Commands) -> None:
    summary = "print the words or tokens that follow a phrase"
    parser = add_query(commands, "next", summary, _next, False)
    parser.add_argument("phrase", nargs="?", metavar="PHRASE")
    parser.add_argument("-f", "--file", help="take all of this file, or stdin, as the phrase")
    add_ids(parser)
    parser.add_argument(
        "--back-off",
        action=argparse.BooleanOptionalAction,
        help="use the longest suffix of the phrase that occurs; --score does by default",
    )
    wanted = parser.add_mutually_exclusive_group().add_argument
    wanted("--top", type=not_negative, metavar="N", help=f"(default: {_TOP})")
    wanted("--all", action="store_true", help="of --kind tokens: every token that follows")
    wanted("--token", help="of --kind tokens: how often this one follows; '' is a document's end")
    wanted("--score", action="store_true", help="the same for each token of the phrase")


def _next(index: extmem.Index, arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem next words.idx 'to be or' --top 5 --back-off
    extmem next tokens.idx --ids '284 307 393' --all
    extmem next tokens.idx ' to be or' --token ' not'
    extmem next tokens.idx -f essay.txt --score --json
    """
    if (arguments.phrase is None) == (arguments.file is None):
        raise extmem.UsageError("give either a PHRASE or -f FILE")
    given = (
        arguments.phrase
        if arguments.file is None
        else os.fsdecode(extmem.read_text(arguments.file))
    )
    phrase, top = text_or_ids(given, arguments), _TOP if arguments.top is None else arguments.top
    if arguments.score:
        scores = index.score(phrase, arguments.back_off is not False)
        for token, row in zip(scores.tokens, scores, strict=True):
            _print_probability(token._asdict(), row, output)
        return 0
    if arguments.token is not None:
        return _probability(index, phrase, arguments, output)
    if index.unit == "tokens" or arguments.all:
        return _next_tokens(index, phrase, None if arguments.all else top, arguments, output)
    return _next_words(
        index.next_words(phrase, top, back_off=bool(arguments.back_off)), arguments, output
    )


def _next_words(found: "extmem.NextWords", arguments: argparse.Namespace, output: Output) -> int:
    for word, count in found:
        if output.as_json:
            output.record(
                {"context": found.context, "total": found.total, "word": word, "count": count}
            )
        else:
            output.line(f"{count}\t{printable(word)}")
    if arguments.back_off and found.total and not output.as_json:
        output.flush()
        note(f'after "{found.context}", which occurs {counted(found.total, "time")}')
    return 0 if found else 1


def _next_tokens(
    index: extmem.Index,
    phrase: bytes,
    top: int | None,
    arguments: argparse.Namespace,
    output: Output,
) -> int:
    found = index.next_tokens(phrase, top, bool(arguments.back_off))
    context = {"context_count": found.total, "context_length": len(found.context)}
    for row in found:
        if output.as_json:
            output.record(row._asdict() | context | {"probability": row.count / found.total})
        else:
            output.line(f"{row.count}\t{row.count / found.total:.6g}\t{_shown(row.id, row.text)}")
    output.flush()
    if arguments.back_off and found.total and not output.as_json:
        after = listed(found.context) or "no context"
        note(f"after {after}, which occurs {counted(found.total, 'time')}")
    if not found.total:
        tell_of_spaces(index, [phrase])
    return 0 if found else 1


def _probability(
    index: extmem.Index, phrase: bytes, arguments: argparse.Namespace, output: Output
) -> int:
    tokens = index.tokenize(text_or_ids(arguments.token, arguments))
    if tokens[1:] or (arguments.token and not tokens):
        raise extmem.UsageError(f"--token takes one token, and this is {listed(tokens) or 'none'}")
    token: dict[str, Any] = tokens[0]._asdict() if tokens else {"id": None, "text": ""}
    found = index.probability(phrase, token["id"], bool(arguments.back_off))
    _print_probability(token, found, output)
    if not found.context_count:
        tell_of_spaces(index, [phrase])
    return 0


def _print_probability(token: dict[str, Any], row: "extmem.Probability", output: Output) -> None:
    if output.as_json:
        output.record(token | row._asdict() | {"probability": row.value})
    else:
        share = "-" if row.value is None else f"{row.value:.6g}"
        output.line("\t".join([*map(str, row), share, _shown(token["id"], token["text"])]))


def _shown(number: int | None, text: str) -> str:
    return "-\tthe end of a document" if number is None else f"{number}\t{quoted(text)}"
