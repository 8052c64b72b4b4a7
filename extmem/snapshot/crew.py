"""What a snapshot needs of the other processes that answer its queries. See `shares.py`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeAlias

from extmem_storage.scheduler import T, U

Advance: TypeAlias = Callable[[float], object]  # takes the part of some work that is done


class Crew(Protocol):
    """They have the same snapshot. What they are sent has to pickle."""

    def streams(
        self, ask: Callable[..., Iterable[T]], advance: Advance | None
    ) -> AbstractContextManager[list[Iterator[T]]]:
        """What each share gives, in the order of the shares. Leaving the block stops them.

        If a process is lost, another asks again, and must get the same items.
        """

    def dealt(
        self,
        work: Callable[[Any], Callable[[T], U]],
        items: Iterable[T],
        document_of: Callable[[T], int],
    ) -> Iterator[tuple[T, U]]:
        """As `shared_work.shared`. Each item is about one index, which has that document."""
