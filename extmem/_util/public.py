"""A public class calls itself `extmem.NAME`, so that no pickle depends on the file that has it."""

from typing import TypeVar

_Class = TypeVar("_Class", bound=type)


def public(cls: _Class) -> _Class:
    cls.__module__ = "extmem"
    return cls
