class Parsed:
    names: list[str]
    extras: list[str]
    text: bytearray
    stops: list[int]
    deleted: list[tuple[int, int]]
    deleted_texts: dict[int, bytes]
    documents_after: list[int]
    deletions_after: list[int]
    def __init__(self, records: list[bytes]) -> None: ...
