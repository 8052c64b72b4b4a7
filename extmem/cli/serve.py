"""extmem serve"""

import argparse

import extmem
from extmem.cli.command import Commands, add_command, not_negative, positive
from extmem.cli.output import Output
from extmem.searchable import DEFAULT_CACHE
from extmem.server.settings import Settings
from extmem_storage.extras import require


def add_commands(commands: Commands) -> None:
    add = add_command(commands, "serve", "offer a search page and an HTTP API", _serve).add_argument
    add("others", nargs="*", metavar="OTHER", help="further indexes")
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    add("--port", type=not_negative, default=8000, help="0 takes a free one (default: 8000)")
    add("--workers", type=positive, default=1, metavar="N", help="processes (default: 1)")
    add(
        "--cache",
        default=DEFAULT_CACHE,
        metavar="SIZE",
        help="for each index and worker (default: %(default)s)",
    )
    add("--max-seconds", type=float, default=10, metavar="S", help="for a query (default: 10)")
    add("--max-pages", type=positive, metavar="N", help="for a query (default: any number)")
    add("--token-file", metavar="FILE", help="it holds a secret that each request must give")
    add("--public", action="store_true", help="let anyone who can reach --host read the index")
    add(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="another name by which clients know the server",
    )


def _serve(arguments: argparse.Namespace, output: Output) -> int:
    """Examples:
    extmem serve corpus.idx
    extmem serve code.idx logs.idx --workers 4 --host 0.0.0.0 --token-file secret.txt
    """
    for module in ("fastapi", "uvicorn"):
        require(module, "serve")
    from extmem.server.guard import is_loopback, name_in
    from extmem.server.processes import serve

    def announce(address: str) -> None:
        if output.as_json:
            output.record({"url": address})
        else:
            output.line(f"Serving at {address} (Ctrl-C stops it)")
        output.flush()

    if arguments.public and arguments.token_file:
        raise extmem.UsageError("give either --token-file or --public")
    if not (is_loopback(arguments.host) or arguments.public or arguments.token_file):
        raise extmem.UsageError(
            f"other machines could read all the text at {arguments.host or 'any address'}; "
            "give --token-file FILE, or --public"
        )
    if not 0 < arguments.max_seconds < float("inf"):
        raise extmem.UsageError("--max-seconds must be a number above 0")
    names = [name_in(given) for given in arguments.allow_host]
    if None in names:
        raise extmem.UsageError("--allow-host takes a name such as search.example.org, and no URL")
    token = None if arguments.token_file is None else _token(arguments.token_file)
    budget = arguments.max_seconds, arguments.max_pages
    paths = [arguments.index, *arguments.others]
    settings = Settings(
        paths, arguments.cache, *budget, arguments.host, [*filter(None, names)], token
    )
    serve(settings, arguments.port, arguments.workers, announce)
    return 0


def _token(path: str) -> bytes:
    token = extmem.read_text(path).strip()
    if not token or not all(0x20 <= byte < 0x7F for byte in token):
        raise extmem.InputError(f"{path}: a token is one line of printable ASCII, and not empty")
    return token
