"""Every reply is JSON. One that is no answer has the field `error`."""

import json
from collections.abc import Mapping

from starlette.responses import Response

from extmem._util.deep_json import at_any_depth

_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
_LONGEST_MESSAGE = 4000


class Refusal(Exception):
    def __init__(self, status: int, message: str, **details: str) -> None:
        """The `details` are for a program that words its own message, as the page does."""
        super().__init__(message)
        self.status, self.details = status, details

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        body = encoded({"error": str(self)[:_LONGEST_MESSAGE], **self.details})
        return Response(body, self.status, headers or _HEADERS.get(self.status), "application/json")


def encoded(reply: object) -> bytes:
    """As with `--json`, a byte that is not UTF-8 is an escaped lone surrogate."""
    return at_any_depth(json.dumps, reply).encode() + b"\n"


def decoded(data: bytes) -> str:
    """Stored text, as `encoded` takes it."""
    return data.decode(errors="surrogateescape")
