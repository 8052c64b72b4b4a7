from collections.abc import Iterable
from typing import Any

def values_of(type: str, codes: Iterable[int]) -> list[Any]: ...
