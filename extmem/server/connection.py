"""A connection that cannot be held open by a client who sends nothing, or reads nothing."""

import asyncio
from typing import ClassVar

from uvicorn.protocols.http.h11_impl import H11Protocol

from extmem.server.settings import LIMITS

PATIENCE_SECONDS = 10
_REFUSAL = b"HTTP/1.1 400 Bad Request\r\ncontent-type: text/plain\r\nconnection: close\r\n\r\n"


class Connection(H11Protocol):
    """uvicorn times only the gap between two requests. Its faster parser limits no head's size."""

    _by_age: ClassVar[dict["Connection", asyncio.TimerHandle]] = {}
    """Each one's timer. The first has waited longest since it was opened or last answered."""
    _is_refused = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self._by_age) >= LIMITS["connections"] and not self._make_room():
            self.limit_concurrency = 0  # uvicorn answers 503
        self._start_timer()

    def send_400_response(self, msg: str) -> None:
        """Closing while the client still sends would reset the connection, and lose the reply."""
        if self._has_request:
            return super().send_400_response(msg)
        self._is_refused = True
        self.transport.write(_REFUSAL + msg.encode())
        return self.transport.write_eof()

    def data_received(self, data: bytes) -> None:
        if not self._is_refused:
            super().data_received(data)

    def on_response_complete(self) -> None:
        if self in self._by_age:
            self._start_timer()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        super().connection_lost(exc)

    def _make_room(self) -> bool:
        for other in self._by_age:
            if not other._has_request or other.cycle.more_body or other._unsent:
                other._drop()
                return True
        return False

    @property
    def _has_request(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    @property
    def _unsent(self) -> int:
        return self.transport.get_write_buffer_size()

    def _start_timer(self) -> None:
        self._stop_timer()
        self._by_age[self] = self.loop.call_later(PATIENCE_SECONDS, self._check, self._unsent)

    def _stop_timer(self) -> None:
        if timer := self._by_age.pop(self, None):
            timer.cancel()

    def _check(self, unsent_before: int) -> None:
        """A request that has its head is timed by the guard and by its budget."""
        if self._unsent < unsent_before or (self._has_request and not self._unsent):
            self._start_timer()
        else:
            self._drop()

    def _drop(self) -> None:
        self._stop_timer()
        self.transport.abort()
