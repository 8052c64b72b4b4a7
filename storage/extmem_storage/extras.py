"""Heavy libraries are extras, imported when they are first needed."""

from typing import Any

from extmem_storage.errors import UsageError
from extmem_storage.whole_imports import import_whole


def require(module: str, extra: str) -> Any:
    try:
        return import_whole(module)
    except ImportError as error:
        raise UsageError(
            f"this needs {error.name or module}; install extmem with its extra, extmem[{extra}]"
        ) from None
