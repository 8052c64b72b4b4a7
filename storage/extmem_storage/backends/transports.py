"""Ways to get part of an object: HTTP, S3 and any Zarr store.

A library's own message may hold a URL with its credentials, so none is ever passed on.
"""

import os
import re
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from extmem_storage.backends.remote import CONNECTIONS, Transient
from extmem_storage.errors import StorageError, damaged, without_credentials

if TYPE_CHECKING:
    import requests

TIMEOUT = 30.0  # in seconds: for a connection, and for each MiB of a reply
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
_SIGNATURE_SECONDS = 600


class Http:
    """Options: `headers` and `timeout`. It implements `Transport`."""

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.name = without_credentials(url).rstrip("/")
        self._url, self._timeout = urlsplit(url), float(options.get("timeout", TIMEOUT))
        self._headers = {**options.get("headers", {}), "Accept-Encoding": "identity"}
        self._sessions: dict[int, requests.Session] = {}  # by process: a fork must share no socket

    def url_of(self, key: str) -> str:
        return self._url._replace(path=f"{self._url.path.rstrip('/')}/{key}").geturl()

    def get(self, key: str, span: range | None, size: int) -> bytes | None:
        import requests

        wanted = f"{span.start}-{span.stop - 1}" if span else ""
        headers = self._headers | ({"Range": f"bytes={wanted}"} if span else {})
        try:
            get = self._session().get
            with get(
                self.url_of(key), headers=headers, timeout=self._timeout, stream=True
            ) as reply:
                if reply.status_code == 404:
                    return None
                self._check(reply, f"{self.name}/{key}", span, size)
                return self._body(reply, len(span) if span else size)
        except requests.exceptions.SSLError:
            cause = "its certificate is not trusted; name its authority in REQUESTS_CA_BUNDLE"
        except requests.Timeout:
            raise Transient(f"no reply came in {self._timeout:g} s") from None
        except requests.exceptions.ChunkedEncodingError:
            raise Transient("the reply was cut short") from None
        except requests.ConnectionError:
            raise Transient("the connection failed") from None
        except (requests.RequestException, ValueError) as error:
            cause = f"the request cannot be made ({type(error).__name__}); check the URL"
        raise StorageError(f"{self.name}: {cause}")

    def _session(self) -> "requests.Session":
        import requests.adapters

        if os.getpid() not in self._sessions:
            session, adapter = requests.Session(), requests.adapters.HTTPAdapter(2, CONNECTIONS)
            session.mount("http://", adapter)
            session.mount("https://", adapter)
            self._sessions.setdefault(os.getpid(), session)
        return self._sessions[os.getpid()]

    def __del__(self) -> None:
        if session := getattr(self, "_sessions", {}).get(os.getpid()):
            session.close()

    def _check(self, reply: "requests.Response", name: str, span: range | None, size: int) -> None:
        status = reply.status_code
        if status in _WORTH_RETRYING:
            raise Transient(f"the server answered {status}")
        if status == 416:
            raise damaged(name, "the file is cut short")
        if status not in (200, 206):
            region = reply.headers.get("x-amz-bucket-region", "")
            hint = f", and set AWS_REGION={region}" if re.fullmatch(r"[a-z0-9-]+", region) else ""
            raise StorageError(f"{name}: the server answered {status}; check the credentials{hint}")
        if span is None or (status == 200 and len(span) == size):
            return
        found = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", reply.headers.get("Content-Range", ""))
        if status == 200 or found is None or int(found[1]) != span.start:
            raise StorageError(
                f"{name}: the server ignores Range requests; use one that honours them"
            )
        if found[2] not in ("*", str(size)):
            raise damaged(name, f"the file has {found[2]} bytes instead of {size}")

    def _body(self, reply: "requests.Response", most: int) -> bytes:
        body, started = bytearray(), time.monotonic()
        for chunk in reply.iter_content(1 << 16):
            body += chunk
            if len(body) > most:
                raise Transient("the reply was too long")
            if time.monotonic() - started > self._timeout * (1 + len(body) / (1 << 20)):
                raise Transient("the reply was too slow")
        return bytes(body)


class S3(Http):
    """botocore finds the credentials and signs; the requests themselves are plain HTTP.

    Options: `timeout`, `anonymous`, `profile`, and the keywords of botocore's `create_client`.
    """

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        import botocore.config
        import botocore.exceptions
        import botocore.session

        super().__init__(url, options)
        ours = ("timeout", "headers", "anonymous", "profile")
        keywords = {name: value for name, value in options.items() if name not in ours}
        try:
            session = botocore.session.Session(profile=options.get("profile"))
            signed = not options.get("anonymous") and (
                "aws_access_key_id" in keywords or session.get_credentials()
            )
            config = botocore.config.Config(
                signature_version="s3v4" if signed else botocore.UNSIGNED
            )
            self._client = session.create_client("s3", config=config, **keywords)
        except (botocore.exceptions.BotoCoreError, TypeError, ValueError) as error:
            raise self._unsigned(error) from None
        self._signed: dict[str, tuple[str, float]] = {}

    def url_of(self, key: str) -> str:
        import botocore.exceptions

        url, made = self._signed.get(key, ("", 0))
        if time.time() - made > _SIGNATURE_SECONDS / 10:
            path = f"{self._url.path.strip('/')}/{key}".lstrip("/")
            target = {"Bucket": self._url.netloc, "Key": path}
            try:
                url = self._client.generate_presigned_url("get_object", target, _SIGNATURE_SECONDS)
            except (botocore.exceptions.BotoCoreError, botocore.exceptions.ClientError) as error:
                raise self._unsigned(error) from None
            self._signed[key] = url, time.time()
        return str(url)

    def _unsigned(self, error: Exception) -> StorageError:
        return StorageError(
            f"{self.name}: no request can be signed ({type(error).__name__}); "
            "check the bucket's name, the AWS configuration and storage_options"
        )


class ZarrStore:
    """Options: `timeout`. It implements `Transport`."""

    def __init__(self, store: Any, options: Mapping[str, Any]) -> None:
        self.name, self._store = f"<{type(store).__name__}>", store
        self._timeout = float(options.get("timeout", TIMEOUT))

    def get(self, key: str, span: range | None, size: int) -> bytes | None:
        from zarr.abc.store import RangeByteRequest
        from zarr.core.buffer import default_buffer_prototype
        from zarr.core.sync import sync

        part = RangeByteRequest(span.start, span.stop) if span else None
        try:
            found = sync(
                self._store.get(key, default_buffer_prototype(), part), timeout=self._timeout
            )
        except Exception as error:  # a store may raise anything
            raise Transient(f"the store raised {type(error).__name__}") from None
        return None if found is None else bytes(found.to_bytes())
