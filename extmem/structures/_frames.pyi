from collections.abc import Callable

def text_of(
    stream: memoryview,
    positions: range,
    start: int,
    stop: int,
    decompress: Callable[[memoryview], bytes],
    content_size: Callable[[memoryview], int],
    separators: list[int] | None,
) -> bytes: ...
def newlines_in(stream: memoryview, frames: int) -> int: ...
