"""Parts of objects over HTTP, and from the Hugging Face Hub.

A library's own message may hold a URL with its credentials, so none is ever passed on.
"""

import os
import re
import ssl
import threading
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from typing import Any
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit

import requests
import requests.adapters

from extmem_storage.backends import replies
from extmem_storage.backends.common_options import by_process
from extmem_storage.backends.link import CONNECTIONS, Transient
from extmem_storage.errors import StorageError, without_credentials

_MOST_REDIRECTS = 10
_SIGNED = re.compile(r"(^|&)(sig|signature|x-amz-signature|x-goog-signature)=", re.IGNORECASE)


class _Connections:
    """What a forked child must not share with its parent."""

    def __init__(self) -> None:
        self.session, adapter = requests.Session(), requests.adapters.HTTPAdapter(4, CONNECTIONS)
        self.session.mount("http://", adapter)
        self.session.mount("https://", adapter)
        self.resolving: dict[str, threading.Lock] = {}


class Http:
    """It implements `Transport`. The user's credentials and headers go only to the URL's host."""

    OPTIONS: tuple[str, ...] = ("timeout", "headers", "verify")

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.name = without_credentials(url).rstrip("/")
        replies.warn_of_unused(self.name, options, self.OPTIONS)
        self._url, self._timeout = urlsplit(url), replies.timeout_of(options)
        self._headers, self._verify = dict(options.get("headers", {})), options.get("verify")
        self._home = _origin(self._url)
        self._targets: dict[str, str] = {}  # where each key was last redirected to
        self._connections: dict[int, _Connections] = by_process(options, self._home)

    def get(self, key: str, span: range | None, size: int) -> bytes:
        try:
            with self._reply(key, span) as reply:
                name, status = f"{self.name}/{key}", reply.status_code
                if status not in (200, 206):
                    raise replies.refusal(name, status, reply.headers, _error_code(reply))
                replies.check(name, status, reply.headers, span, size)
                return replies.body(reply.iter_content(1 << 16), span, size, self._timeout)
        except requests.exceptions.SSLError as error:
            raise tls_failure(self.name, error, "REQUESTS_CA_BUNDLE") from None
        except requests.Timeout:
            raise Transient(f"no reply came in {self._timeout:g} s") from None
        except requests.exceptions.ChunkedEncodingError:
            raise Transient("the reply was cut short") from None
        except requests.ConnectionError:
            raise Transient("the connection failed") from None
        except (OSError, ValueError) as error:
            raise StorageError(
                f"{self.name}: the request cannot be made ({type(error).__name__}); "
                "check the URL and storage_options"
            ) from None

    def _reply(self, key: str, span: range | None) -> requests.Response:
        """A redirect is followed once for all the ranges of an object, and again if it expires."""
        url = self._url._replace(path=f"{self._url.path.rstrip('/')}/{key}").geturl()
        if span is None:  # the manifest, which must never come from an old place
            return self._follow(url, span)[0]
        refused, resolving = None, self._own().resolving
        while True:
            # Until a server has redirected, its first round of requests need not wait for one.
            with resolving.setdefault(key, threading.Lock()) if self._targets else nullcontext():
                if (target := self._targets.get(key)) is None or target is refused:
                    reply, found = self._follow(url, span)
                    if found != url or self._targets:
                        self._targets[key] = found
                    return reply
            reply, _ = self._follow(target, span)
            if reply.status_code not in (400, 401, 403, 404, 410) or target == url or refused:
                return reply
            reply.close()
            refused = target

    def _follow(self, url: str, span: range | None) -> tuple[requests.Response, str]:
        """The final reply, and its URL. `requests` would send our headers to any host."""
        session = self._own().session
        for _ in range(_MOST_REDIRECTS):
            parts = urlsplit(url)
            at_home = _origin(parts) == self._home or _is_upgrade(self._url, parts)
            headers = {**(self._headers if at_home else {}), "Accept-Encoding": "identity"}
            if span:
                headers["Range"] = replies.range_header(span)
            reply = session.get(
                url,
                headers=headers,
                auth=self._auth(parts, at_home),
                timeout=self._timeout,
                verify=self._verify,
                stream=True,
                allow_redirects=False,
            )
            if not reply.is_redirect:
                return reply, url
            reply.close()
            url = urljoin(url, reply.headers["Location"])
        raise StorageError(f"{self.name}: the server redirects without end; check the URL")

    def _auth(self, url: SplitResult, at_home: bool) -> Any:
        """None lets `requests` look in .netrc, which it would prefer to any other credentials."""
        named = self._url if at_home and url.username is None else url
        if named.username is not None:
            return unquote(named.username), unquote(named.password or "")
        own = at_home and "authorization" in map(str.lower, self._headers)
        return (lambda request: request) if own or _SIGNED.search(url.query) else None

    def _own(self) -> _Connections:
        return self._connections.get(os.getpid()) or self._connections.setdefault(
            os.getpid(), _Connections()
        )

    def __del__(self) -> None:
        if own := getattr(self, "_connections", {}).get(os.getpid()):
            own.session.close()


class HuggingFace(Http):
    """`hf://[datasets/]OWNER/NAME[@REVISION]/PATH`, as the Hub's own libraries write it."""

    OPTIONS = (*Http.OPTIONS, "token", "endpoint")

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        place = url.partition("://")[2]
        found = re.fullmatch(r"((?:datasets/|spaces/)?+[^/]+/[^/@]+)(?:@([^/]+))?(/.*)?", place)
        if found is None:
            raise ValueError("it names no repository")
        repository, revision, path = found[1], unquote(found[2] or "main"), found[3] or ""
        hub = options.get("endpoint") or os.environ.get("HF_ENDPOINT") or "https://huggingface.co"
        address = f"{hub.rstrip('/')}/{repository}/resolve/{quote(revision, safe='')}{quote(path)}"
        super().__init__(address, options)
        self.name = url.rstrip("/")
        if (token := options.get("token", True)) is True or token is None:
            token = _saved_token()
        if token:
            self._headers.setdefault("Authorization", f"Bearer {token}")


def _error_code(reply: requests.Response) -> str:
    """A bucket that is read over plain HTTP names the error in a small XML body."""
    with suppress(requests.RequestException):
        if found := re.search(rb"<Code>([\w.]+)</Code>", next(reply.iter_content(4096), b"")):
            return found[1].decode()
    return ""


def _saved_token() -> str:
    """From the places where the Hub's own libraries look."""
    variables = os.environ
    cache = variables.get("XDG_CACHE_HOME", "~/.cache")
    path = variables.get(
        "HF_TOKEN_PATH", f"{variables.get('HF_HOME', f'{cache}/huggingface')}/token"
    )
    if token := variables.get("HF_TOKEN"):
        return token.strip()
    with suppress(OSError), open(os.path.expanduser(path), encoding="utf-8") as file:
        return file.read().strip()
    return ""


def tls_failure(name: str, error: BaseException, variable: str) -> Exception:
    """Only a certificate that fails its check is final. A handshake may also just be dropped."""
    for cause in _causes(error, set()):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return StorageError(
                f"{name}: its certificate is not trusted ({cause.verify_message}); "
                f"name its authority in {variable}, or as verify in storage_options"
            )
    return Transient("the secure connection failed")


def _causes(error: object, seen: set[int]) -> Iterator[BaseException]:
    if isinstance(error, BaseException) and id(error) not in seen:
        seen.add(id(error))
        yield error
        for inner in (*error.args, error.__cause__, error.__context__):
            yield from _causes(inner, seen)


def _origin(url: SplitResult) -> tuple[str, str | None, int]:
    return url.scheme, url.hostname, url.port or (443 if url.scheme == "https" else 80)


def _is_upgrade(old: SplitResult, new: SplitResult) -> bool:
    return (_origin(old), _origin(new)) == (
        ("http", old.hostname, 80),
        ("https", old.hostname, 443),
    )
