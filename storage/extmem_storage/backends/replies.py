"""What the transports share: their options, and the meaning of an HTTP reply to a range."""

import re
import time
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from extmem_storage.backends.link import Absent, Denied, Transient
from extmem_storage.errors import StorageError, damaged

TIMEOUT = 30.0  # in seconds: for a connection, and for each MiB of a reply
# Cloudflare, which fronts many buckets, answers 520 to 524 when it cannot reach what is behind it.
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504, 520, 521, 522, 523, 524)
# These are the codes of S3 and its kin that say more than their status, which may be 400.
_PASSING = ("RequestTimeout", "RequestTimeoutException", "InternalError", "PriorRequestNotComplete")
_THROTTLED = ("SlowDown", "Throttling", "ThrottlingException", "RequestLimitExceeded", "ServerBusy")
_EXPIRED = ("ExpiredToken", "InvalidToken", "TokenRefreshRequired")


def timeout_of(options: Mapping[str, Any]) -> float:
    return float(options.get("timeout", TIMEOUT))


def warn_of_unused(name: str, options: Mapping[str, Any], known: Iterable[str]) -> None:
    if unused := sorted(options.keys() - set(known)):
        warnings.warn(f"{name}: storage_options {', '.join(unused)} had no effect", stacklevel=2)


def range_header(span: range) -> str:
    return f"bytes={span.start}-{span.stop - 1}"


def refusal(name: str, status: int, headers: Mapping[str, str], code: str) -> Exception:
    """What a status other than 200 and 206 means. `headers` are looked up in lower case.

    `code` is the server's name for the error. The rest of a body may quote credentials.
    """
    code = code or headers.get("x-error-code") or headers.get("x-ms-error-code") or ""
    said = f" ({code})" if re.fullmatch(r"[A-Za-z][A-Za-z0-9.]{0,63}", code) else ""
    answer, is_throttled = (
        f"the server answered {status}{said}",
        status == 429 or code in _THROTTLED,
    )
    if is_throttled or status in _WORTH_RETRYING or code in _PASSING:
        return Transient(answer, _seconds_to_wait(headers, is_throttled), is_throttled)
    if status == 404:
        return Absent(said)
    if status == 416:
        return damaged(name, "the file is cut short")
    region = headers.get("x-amz-bucket-region", "")
    hint = f", and set AWS_DEFAULT_REGION={region}" if re.fullmatch(r"[a-z0-9-]+", region) else ""
    if status == 403:
        hint = f", and that the file is there, since S3 says the same of a missing one{hint}"
    kind = Denied if status in (401, 403) or code in _EXPIRED else StorageError
    return kind(f"{name}: {answer}; check the credentials{hint}")


def check(
    name: str, status: int, headers: Mapping[str, str], span: range | None, size: int
) -> None:
    """Raise unless a reply that is no refusal has the range that was asked for."""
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


def _seconds_to_wait(headers: Mapping[str, str], is_throttled: bool) -> float:
    """`RateLimit` has each policy's remaining requests, and the seconds until there are more.

    It also comes with replies that failed for other reasons.
    """
    if "retry-after" in headers or not is_throttled:
        return _seconds(headers.get("retry-after", ""))
    waits = [_seconds(headers.get("ratelimit-reset", ""))]
    for policy in headers.get("ratelimit", "").split(","):
        given = dict(re.findall(r";\s*([rt])=([0-9]{1,9})", policy))
        if "t" in given and not int(given.get("r", 0)):
            waits.append(int(given["t"]) + 1)  # the seconds may have been rounded down
    return max(waits)


def _seconds(retry_after: str) -> float:
    """RFC 9110 allows a number of seconds, or a date."""
    from email.utils import mktime_tz, parsedate_tz

    if re.fullmatch(r"\s*[0-9]+(\.[0-9]*)?\s*", retry_after):
        return float(retry_after)
    try:
        return max(mktime_tz(date) - time.time(), 0) if (date := parsedate_tz(retry_after)) else 0
    except (OverflowError, ValueError):
        return 0
