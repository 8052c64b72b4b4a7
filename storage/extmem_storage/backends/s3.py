"""Parts of objects in S3. botocore finds the credentials, the region and the endpoint.

Its own messages may hold credentials, so none is ever passed on.
"""

import os
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import botocore.config
import botocore.session
from botocore import exceptions

from extmem_storage.backends import replies
from extmem_storage.backends.common_options import by_process
from extmem_storage.backends.http import tls_failure
from extmem_storage.backends.link import CONNECTIONS, Transient
from extmem_storage.errors import StorageError, without_credentials

_OURS = ("timeout", "headers", "anonymous", "profile", "config")


class S3:
    """It implements `Transport`.

    Options: `timeout`, `headers`, `anonymous`, `profile`, and the keywords of `create_client`.
    """

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.name = without_credentials(url).rstrip("/")
        self._options, self._timeout = options, replies.timeout_of(options)
        # This is no URL in the web's sense: `#`, `?` and `%` are letters of a key.
        self._bucket, _, self._prefix = url.partition("://")[2].partition("/")
        self._clients = by_process(options, "s3")
        self._client()

    def get(self, key: str, span: range | None, size: int) -> bytes:
        name, path = f"{self.name}/{key}", f"{self._prefix.strip('/')}/{key}".lstrip("/")
        client = self._client()
        part = {"Range": replies.range_header(span)} if span else {}
        try:
            reply = client.get_object(Bucket=self._bucket, Key=path, **part)
            with closing(reply["Body"]) as stream:
                replies.check(name, *_status_and_headers(reply), span, size)
                return replies.body(stream.iter_chunks(1 << 16), span, size, self._timeout)
        except exceptions.ClientError as error:
            code = error.response.get("Error", {}).get("Code") or ""
            code = "" if code.isdigit() else code  # without a body, botocore repeats the status
            raise replies.refusal(name, *_status_and_headers(error.response), code) from None
        except exceptions.SSLError as error:
            raise tls_failure(self.name, error, "AWS_CA_BUNDLE") from None
        except (exceptions.ConnectTimeoutError, exceptions.ReadTimeoutError):
            raise Transient(f"no reply came in {self._timeout:g} s") from None
        except (exceptions.IncompleteReadError, exceptions.ResponseStreamingError):
            raise Transient("the reply was cut short") from None
        except (exceptions.ConnectionError, exceptions.HTTPClientError):
            raise Transient("the connection failed") from None
        except (exceptions.BotoCoreError, ValueError) as error:
            raise self._unusable(error) from None

    def _client(self) -> Any:
        known = self._clients.get(os.getpid())
        return known or self._clients.setdefault(os.getpid(), self._new_client())

    def _new_client(self) -> Any:
        options = self._options
        keywords = {name: value for name, value in options.items() if name not in _OURS}
        try:
            session = botocore.session.Session(profile=options.get("profile"))
            config = botocore.config.Config(
                max_pool_connections=CONNECTIONS,
                connect_timeout=self._timeout,
                read_timeout=self._timeout,
                retries={"total_max_attempts": 1},  # `RemoteGroup` repeats a request
            )
            config = config.merge(options["config"]) if options.get("config") else config
            if options.get("anonymous") or not (
                "aws_access_key_id" in keywords
                or config.signature_version is botocore.UNSIGNED
                or session.get_credentials()
            ):
                config = config.merge(botocore.config.Config(signature_version=botocore.UNSIGNED))
            # The first release trusted what `requests` trusts.
            if not session.get_config_variable("ca_bundle") and keywords.get("verify") is None:
                keywords["verify"] = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get(
                    "CURL_CA_BUNDLE"
                )
            client = session.create_client("s3", config=config, **keywords)
        except (exceptions.BotoCoreError, AttributeError, TypeError, ValueError) as error:
            raise self._unusable(error) from None

        def add_headers(params: dict[str, Any], **_: object) -> None:
            params["headers"].update(options.get("headers", {}))

        client.meta.events.register("before-call.s3.GetObject", add_headers)
        return client

    def _unusable(self, error: Exception) -> StorageError:
        return StorageError(
            f"{self.name}: no request can be made ({type(error).__name__}); "
            "check the bucket's name, the AWS configuration and storage_options"
        )

    def __del__(self) -> None:
        if client := getattr(self, "_clients", {}).get(os.getpid()):
            client.close()


def _status_and_headers(reply: dict[str, Any]) -> tuple[int, dict[str, str]]:
    described = reply.get("ResponseMetadata", {})
    return described.get("HTTPStatusCode", 500), described.get("HTTPHeaders", {})
