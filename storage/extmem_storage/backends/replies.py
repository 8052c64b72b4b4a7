"""What the transports share: their options, and the meaning of an HTTP reply to a range."""

import re
import time
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from extmem_storage.backends.remote import Denied, Transient
from extmem_storage.errors import StorageError, damaged

TIMEOUT = 30.0  # in seconds: for a connection, and for each MiB of a reply
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


def timeout_of(options: Mapping[str, Any]) -> float:
    return float(options.get("timeout", TIMEOUT))


def warn_of_unused(name: str, options: Mapping[str, Any], known: Iterable[str]) -> None:
    if unused := sorted(options.keys() - set(known)):
        warnings.warn(f"{name}: storage_options {', '.join(unused)} had no effect", stacklevel=2)


def range_header(span: range) -> str:
    return f"bytes={span.start}-{span.stop - 1}"


def check(
    name: str, status: int, headers: Mapping[str, str], span: range | None, size: int
) -> None:
    """Raise unless this is the reply that was asked for. `headers` are looked up in lower case."""
    if status in _WORTH_RETRYING:
        raise Transient(f"the server answered {status}", _seconds(headers.get("retry-after", "")))
    if status == 416:
        raise damaged(name, "the file is cut short")
    if status not in (200, 206):
        region = headers.get("x-amz-bucket-region", "")
        hint = (
            f", and set AWS_DEFAULT_REGION={region}" if re.fullmatch(r"[a-z0-9-]+", region) else ""
        )
        if status == 403:
            raise Denied(
                f"{name}: the server answered 403; check the credentials, and that the file is "
                f"there, since S3 says the same of a missing one{hint}"
            )
        raise StorageError(f"{name}: the server answered {status}; check the credentials{hint}")
    if span is None or (status == 200 and len(span) == size):
        return
    found = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", headers.get("content-range", ""))
    if status == 200 or found is None or int(found[1]) != span.start:
        raise StorageError(f"{name}: the server ignores Range requests; use one that honours them")
    if found[2] not in ("*", str(size)):
        raise damaged(name, f"the file has {found[2]} bytes instead of {size}")


def body(chunks: Iterable[bytes], span: range | None, size: int, timeout: float) -> bytes:
    held, started = bytearray(), time.monotonic()
    for chunk in chunks:
        held += chunk
        if len(held) > (len(span) if span else size):
            raise Transient("the reply was too long")
        if time.monotonic() - started > timeout * (1 + len(held) / (1 << 20)):
            raise Transient("the reply was too slow")
    return bytes(held)


def _seconds(retry_after: str) -> float:
    """RFC 9110 allows a number of seconds, or a date."""
    from email.utils import mktime_tz, parsedate_tz

    if re.fullmatch(r"\s*[0-9]+(\.[0-9]*)?\s*", retry_after):
        return float(retry_after)
    try:
        return max(mktime_tz(date) - time.time(), 0) if (date := parsedate_tz(retry_after)) else 0
    except (OverflowError, ValueError):
        return 0
