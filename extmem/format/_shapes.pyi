from collections.abc import Callable, Iterator
from typing import Any

def note_columns(shape: Any, columns: set[int], depth: int = 0) -> None: ...
def assemble(
    shapes: list[Any], values: dict[int, Iterator[Any]], parse: Callable[[str], Any]
) -> list[Any]: ...
