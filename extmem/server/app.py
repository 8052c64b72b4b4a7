"""The routes."""

from collections.abc import Awaitable, Callable, Coroutine
from importlib.resources import files
from typing import Annotated, Any, cast, get_origin

from fastapi import FastAPI, Query, Request
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp

import extmem
from extmem.server import answers, downloads, parameters, schemas, snippets, tokens
from extmem.server.guard import Guard
from extmem.server.parameters import Common
from extmem.server.refusals import Refusal
from extmem.server.runner import Runner
from extmem.server.settings import LIMITS, Settings
from extmem.server.shelf import Shelf

_Answering = Callable[[extmem.Index, Any], snippets.Answer]
_Endpoint = Callable[..., Awaitable[Response]]

# A question that includes `Common` is asked in the address, and any other in a body.
_ROUTES: dict[str, tuple[_Answering, type, type]] = {
    "count": (answers.count, parameters.Count, schemas.CountReply),
    "counts": (answers.counts, parameters.Batch, schemas.CountsReply),
    "snippets": (snippets.snippets, parameters.Snippets, schemas.SnippetsReply),
    "grep": (answers.grep, parameters.Grep, schemas.GrepReply),
    "search": (answers.search, parameters.Search, schemas.SearchReply),
    "documents": (answers.documents, parameters.Documents, schemas.DocumentsReply),
    "fields": (answers.fields, parameters.Fields, schemas.FieldsReply),
    "document": (answers.document, parameters.Range, schemas.RangeReply),
    "download": (downloads.download, parameters.Download, schemas.DownloadReply),
    "next": (answers.next_words, parameters.Next, schemas.NextReply),
    "tokenize": (tokens.tokenize, parameters.Tokenize, schemas.TokensReply),
    "next_tokens": (tokens.next_tokens, parameters.NextTokens, schemas.NextTokensReply),
    "probability": (tokens.probability, parameters.Probability, schemas.ProbabilityReply),
    "score": (tokens.score, parameters.Score, schemas.ScoreReply),
    "overlap": (answers.overlap, parameters.Overlap, schemas.OverlapReply),
    "contamination": (answers.contamination, parameters.Contamination, schemas.ContaminationReply),
    "explain": (answers.explain, parameters.Explain, schemas.ExplainReply),
}
_ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": schemas.Error, "description": "Malformed, refused, or over a limit"},
    503: {"model": schemas.Error, "description": "Busy, or the index cannot be read"},
}
_MEDIA = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


def make_app(settings: Settings, is_stopping: Callable[[], bool]) -> ASGIApp:
    runner = Runner(Shelf(settings.paths, settings.cache), settings, is_stopping)
    # FastAPI's own pages for the schema load scripts from elsewhere.
    app = FastAPI(
        title="extmem",
        version=extmem.__version__,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses=_ERRORS,
        exception_handlers=dict.fromkeys(
            (Refusal, HTTPException, RequestValidationError), _refused
        ),
    )
    for name, (answer, question, reply) in _ROUTES.items():
        is_get = issubclass(question, Common)
        app.router.add_api_route(
            f"/api/{name}",
            (_by_get if is_get else _by_post)(runner, answer, question),
            methods=["GET" if is_get else "POST"],
            response_model=reply,
            operation_id=name,
            summary=answer.__doc__,
            route_class_override=_route_for(question) if is_get else None,
        )
    about: dict[str, Any] = {
        "operation_id": "info",
        "summary": "Describe an index, and list the others.",
    }
    app.get("/api/info", response_model=schemas.InfoReply, **about)(_info(runner))
    return Guard(app, settings, _add_page(app))


def _route_for(question: Any) -> type[APIRoute]:
    """FastAPI looks into the type of every parameter for each request, which outlasts a count."""
    lists = {
        name for name, own in question.model_fields.items() if get_origin(own.annotation) is list
    }

    class Route(APIRoute):
        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            return self._answer

        async def _answer(self, request: Request) -> Response:
            given = request.query_params
            values = {name: given.getlist(name) if name in lists else given[name] for name in given}
            try:
                asked = question.model_validate(values)
            except ValidationError as error:
                faults = [{**fault, "loc": ("query", *fault["loc"])} for fault in error.errors()]
                raise RequestValidationError(faults) from None
            return cast(Response, await self.endpoint(request, asked))

    return Route


def _by_get(runner: Runner, answer: _Answering, question: Any) -> _Endpoint:
    async def endpoint(request: Request, asked: Annotated[question, Query()]) -> Response:
        return await runner.run(
            request, asked, lambda index: answer(index, asked), _is_quick(asked)
        )

    return endpoint


def _by_post(runner: Runner, answer: _Answering, question: Any) -> _Endpoint:
    async def endpoint(
        request: Request, asked: question, common: Annotated[Common, Query()]
    ) -> Response:
        return await runner.run(request, common, lambda index: answer(index, asked))

    return endpoint


def _info(runner: Runner) -> _Endpoint:
    async def endpoint(request: Request, common: Annotated[Common, Query()]) -> Response:
        own = {"index": common.index or names[0], "indexes": names, "limits": limits}
        return await runner.run(request, common, lambda index: answers.info(index) | own, True)

    names, settings = runner.shelf.names, runner.settings
    limits = LIMITS | {"seconds": settings.seconds, "pages": settings.pages}
    return endpoint


def _is_quick(asked: Common) -> bool:
    if isinstance(asked, parameters.Count):
        return asked.is_plain and not asked.by
    return isinstance(asked, parameters.Range) or (
        isinstance(asked, parameters.Snippets) and asked.is_plain
    )


def _add_page(app: FastAPI) -> set[str]:
    """The files are read now, so no request leads to a path."""

    def endpoint(content: bytes, media: str) -> _Endpoint:
        async def send(_: Request) -> Response:
            return Response(content, media_type=media)

        return send

    paths = set()
    for file in files("extmem.server").joinpath("page").iterdir():
        if media := _MEDIA.get(file.name.rpartition(".")[2]):
            paths.add(path := "/" if file.name == "index.html" else f"/page/{file.name}")
            app.add_route(path, endpoint(file.read_bytes(), media), include_in_schema=False)
    return paths


async def _refused(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        faults = (
            f"{'.'.join(map(str, fault['loc'][1:] or fault['loc']))}: {fault['msg']}"
            for fault in error.errors()[:5]
        )
        first = error.errors()[0]["loc"]
        return Refusal(422, "; ".join(faults), parameter=str(first[:2][-1])).response()
    if isinstance(error, HTTPException):
        message = f"{error.detail}; /openapi.json lists the routes"
        return Refusal(error.status_code, message).response(error.headers)
    assert isinstance(error, Refusal)
    return error.response()
