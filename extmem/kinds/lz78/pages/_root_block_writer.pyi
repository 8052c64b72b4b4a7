from collections.abc import Callable

class RootBlockWriter:
    def __init__(
        self,
        store: Callable[[bytes], object],
        payload_size: int,
        stride: int,
        data_bits: int,
        most_resident: int,
    ) -> None: ...
    def finish(self, total: int) -> tuple[bytes, bytes]: ...

def spine_bytes(data_bits: int) -> int: ...
