"""Run a request's query on a thread: within a budget, measured, and only while its client waits.

There are two lanes, so that queries which may read all the text cannot hold up those that do not.
A quick one is first tried at once, since threads that pass the GIL around take twice as long.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeAlias

from starlette.requests import Request
from starlette.responses import Response

from extmem.errors import BudgetExceededError, DocumentNotFoundError, ExtmemError, UsageError
from extmem.index import Index
from extmem.results.explanation import Recorder, meanings_of
from extmem.server.parameters import Common
from extmem.server.refusals import Refusal, encoded
from extmem.server.settings import LIMITS, Settings
from extmem.server.shelf import Shelf
from extmem_storage.budget import Budget
from extmem_storage.pager import IOStats

Query: TypeAlias = Callable[[Index], dict[str, Any]]
_Body: TypeAlias = bytes | Refusal

_WATCH_SECONDS = 0.05
# No other request is served during such a try. One that runs out of time is followed by a pause.
_AT_ONCE_SECONDS, _PAUSE_OVER_TIME_LOST = 0.02, 5
_log = logging.getLogger("uvicorn.error")


class _Lane:
    def __init__(self) -> None:
        self.threads = ThreadPoolExecutor(LIMITS["running"])
        self.load = 0


class Runner:
    def __init__(self, shelf: Shelf, settings: Settings, is_stopping: Callable[[], bool]) -> None:
        self.shelf, self.settings, self._is_stopping = shelf, settings, is_stopping
        self._lanes = {True: _Lane(), False: _Lane()}
        self._pause_ends = 0.0

    async def run(
        self, request: Request, common: Common, query: Query, is_quick: bool = False
    ) -> Response:
        _refuse_repeats(request, common)
        budget = Budget(self.settings.pages, self.settings.seconds)
        answer = partial(self._reply, common, query, budget, [])
        body = (
            self._at_once(answer) if is_quick and self.shelf.is_local and not common.reads else None
        )
        if body is None:
            body = await self._on_a_thread(request, self._lanes[is_quick], answer, budget)
        if isinstance(body, Refusal):
            raise body
        return Response(body, media_type="application/json")

    def _at_once(self, answer: Callable[[], _Body]) -> _Body | None:
        if (started := time.monotonic()) < self._pause_ends:
            return None
        with Budget(None, _AT_ONCE_SECONDS):
            body = answer()
        if (taken := time.monotonic() - started) < _AT_ONCE_SECONDS:
            return body
        self._pause_ends = time.monotonic() + _PAUSE_OVER_TIME_LOST * taken
        return None if isinstance(body, Refusal) else body

    async def _on_a_thread(
        self, request: Request, lane: _Lane, answer: Callable[[], _Body], budget: Budget
    ) -> _Body:
        if lane.load >= LIMITS["running"] + LIMITS["waiting"]:
            raise Refusal(503, "the server is busy; try again shortly")
        due = time.monotonic() + self.settings.seconds
        job = lane.threads.submit(answer)
        reply = asyncio.wrap_future(job)
        lane.load += 1
        try:
            while not (await asyncio.wait([reply], timeout=_WATCH_SECONDS))[0]:
                if self._is_stopping():
                    reply.cancel()
                    raise Refusal(503, "the server is stopping")
                if has_left := await request.is_disconnected():
                    budget.cancel()
                if (has_left or time.monotonic() > due) and job.cancel():
                    raise Refusal(503, "the server is busy; try again shortly")
        finally:
            budget.cancel()
            lane.load -= 1
        return reply.result()

    def _reply(self, common: Common, query: Query, budget: Budget, tries: list[IOStats]) -> _Body:
        """An error is returned afresh, so that its frames, and the pages in them, go at once."""
        path = ""
        try:
            path = (index := self.shelf.latest(common.index)).path
            body = encoded(_measured(index, query, budget, common.reads, tries))
        except Refusal as refusal:
            return Refusal(refusal.status, str(refusal), **refusal.details)
        except (UsageError, DocumentNotFoundError, BudgetExceededError) as error:
            status = 404 if isinstance(error, DocumentNotFoundError) else 422
            message = str(error).replace(f"{path}: ", "", 1).replace(f"{path}/", "")
            details = {"cause": "limit"} if isinstance(error, BudgetExceededError) else {}
            return Refusal(status, message, **details)
        except ExtmemError as error:  # these name files
            _log.error("%s", error)
            return Refusal(503, "the index cannot be read; the server's log says why")
        if len(body) > LIMITS["reply_bytes"]:
            return Refusal(422, f"the reply is over {LIMITS['reply_bytes']:,} bytes; ask for less")
        return body


def _refuse_repeats(request: Request, asked: Common) -> None:
    given = request.query_params
    for name in given:
        if len(given.getlist(name)) > 1 and not isinstance(getattr(asked, name), list):
            raise Refusal(422, f"{name}: it takes one value here, and is given several")


def _measured(
    index: Index, query: Query, budget: Budget, with_reads: bool, tries: list[IOStats]
) -> dict[str, Any]:
    recorder, started = Recorder(), time.perf_counter()
    with index.measure(with_reads, trace=recorder if with_reads else None) as io, budget:
        tries.append(io)
        answer = query(index)
    milliseconds = round(1000 * (time.perf_counter() - started), 3)
    pages, rounds = sum(own.pages for own in tries), sum(own.rounds for own in tries)
    cost = {"pages": pages, "rounds": rounds, "milliseconds": milliseconds}
    if with_reads:
        reads = [read._asdict() for read in recorder.reads()[: LIMITS["results"]]]
        meanings = meanings_of(io.by_component, io.by_phase)
        answer |= {"reads": reads, "by_component": io.by_component, "meanings": meanings}
    return answer | cost | {"scanned": "scan" in io.by_phase}
