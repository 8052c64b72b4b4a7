"""One component's run of pages."""

from extmem_storage.errors import CorruptIndexError, damaged
from extmem_storage.scheduler import Pages, Search


class Extent:
    __slots__ = (
        "component",
        "file_name",
        "first_page",
        "held",
        "page_count",
        "payload_size",
        "used",
    )

    def __init__(
        self,
        file_name: str,
        component: str,
        first_page: int,
        page_count: int,
        used: int,
        payload_size: int,
    ) -> None:
        self.file_name = file_name
        self.component = component
        self.first_page = first_page  # as a page id
        self.page_count = page_count
        self.used = used  # the bytes that are not padding
        self.payload_size = payload_size
        self.held: Pages = {}  # those that were read ahead, and stay whatever the cache does

    @property
    def page_ids(self) -> range:
        return range(self.first_page, self.first_page + self.page_count)

    def read(self, start: int, stop: int, phase: str) -> Search[bytes]:
        """Read a range of a component that is a stream of bytes, in one round."""
        return bytes((yield from self.view(start, stop, phase)))

    def view(self, start: int, stop: int, phase: str) -> Search[memoryview]:
        """The same, but without a copy if the range lies in one page."""
        size = self.payload_size
        if not 0 <= start <= stop <= self.page_count * size:
            raise self.damaged("has no such range of bytes")
        page_ids = range(self.first_page + start // size, self.first_page - (-stop // size))
        pages = yield {phase: page_ids}
        if len(page_ids) == 1:
            return memoryview(pages[page_ids.start])[start % size :][: stop - start]
        parts = [
            memoryview(pages[page_id])[max(start - at, 0) : min(stop - at, size)]
            for page_id, at in zip(page_ids, range(start - start % size, stop, size), strict=True)
        ]
        return memoryview(b"".join(parts))

    def damaged(self, cause: str) -> CorruptIndexError:
        return damaged(self.file_name, f"the {self.component} component {cause}")
