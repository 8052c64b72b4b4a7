"""Heavy libraries are extras, imported when they are first needed."""

from importlib import import_module
from typing import Any

from extmem.errors import UsageError


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise UsageError(
            f"this needs {error.name or module}; install extmem with its extra, extmem[{extra}]"
        ) from None
