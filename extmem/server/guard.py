"""What is checked of every request before it is routed, and the headers of every reply."""

import asyncio
import hmac
import re
import socket
from ipaddress import ip_address
from urllib.parse import unquote_to_bytes

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from extmem.server.refusals import Refusal
from extmem.server.settings import LIMITS, Settings

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d*)?")
_SECONDS_FOR_A_BODY = 10


def is_loopback(host: str) -> bool:
    return host == "localhost" or (_is_address(host) and ip_address(host).is_loopback)


def name_in(host: str) -> str | None:
    """A `Host` header's name or address, without its port."""
    parts = _HOST.fullmatch(host.lower())
    return parts and (parts[1] or parts[2])


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings, open_paths: set[str]) -> None:
        """`open_paths` need no token: they hold nothing of any index."""
        self._app, self._token, self._open_paths = app, settings.token, open_paths
        self._is_local = is_loopback(settings.host)
        own = [] if self._is_local else [settings.host, socket.gethostname()]
        self._names = {name.lower() for name in (*own, *settings.other_hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        async def replayed() -> Message:
            return held.pop() if held else await receive()

        try:
            self._check(scope, headers := Headers(scope=scope))
            held = [await _whole_body(receive, headers)]
        except Refusal as refusal:
            return await refusal.response()(scope, receive, with_headers)
        await self._app(scope, replayed, with_headers)

    def _check(self, scope: Scope, headers: Headers) -> None:
        if not self._is_ours(headers.get("host", "")):
            raise Refusal(
                400, "the Host header is foreign; start the server with --allow-host NAME"
            )
        if len(query := scope["query_string"]) + len(scope["path"]) > LIMITS["address_bytes"]:
            raise Refusal(414, f"the address is over {LIMITS['address_bytes']:,} bytes")
        if scope["path"] in self._open_paths:
            return
        # Another site cannot read a reply, but could learn from the time that it takes.
        if headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise Refusal(403, "the request comes from another site's page")
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if self._token is not None and not (
            scheme.lower() == "bearer" and hmac.compare_digest(given.encode("latin-1"), self._token)
        ):
            raise Refusal(401, "it needs the server's token, as `Authorization: Bearer TOKEN`")
        try:
            unquote_to_bytes(query.decode("ascii")).decode()
        except UnicodeDecodeError:
            raise Refusal(400, "the address is not UTF-8; give other bytes with hex=true") from None

    def _is_ours(self, header: str) -> bool:
        """Only a name can be pointed at this server by someone else."""
        if (host := name_in(header)) is None:
            return False
        return (
            host in self._names or is_loopback(host) or (not self._is_local and _is_address(host))
        )


async def _whole_body(receive: Receive, headers: Headers) -> Message:
    body, has_more, size = bytearray(), True, int(headers.get("content-length", 0))
    try:
        async with asyncio.timeout(_SECONDS_FOR_A_BODY):
            while has_more and max(size, len(body)) <= LIMITS["body_bytes"]:
                if (message := await receive())["type"] != "http.request":
                    return message
                body += message["body"]
                has_more = message["more_body"]
    except TimeoutError:
        raise Refusal(408, f"the body did not arrive within {_SECONDS_FOR_A_BODY} s") from None
    if max(size, len(body)) > LIMITS["body_bytes"]:
        raise Refusal(413, f"the body is over {LIMITS['body_bytes']:,} bytes; send it in parts")
    return {"type": "http.request", "body": bytes(body), "more_body": False}


def _is_address(host: str) -> bool:
    try:
        return bool(ip_address(host).version)
    except ValueError:
        return False
