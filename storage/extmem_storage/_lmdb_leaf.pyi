from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")

def values_in(page: bytes, number: int, places: Iterable[int], kind: type[T]) -> list[T]: ...
