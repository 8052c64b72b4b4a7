from typing import TypeVar

T = TypeVar("T")

def values_in(page: bytes, number: int, count: int, file_size: int, kind: type[T]) -> list[T]: ...
