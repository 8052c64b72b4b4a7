"""How a cluster's build cuts its input into shares."""

from collections.abc import Iterator
from typing import NamedTuple

from extmem.ingest.document import Document
from extmem.ingest.file_finder import Found, for_another_process
from extmem.ingest.incoming_file import COMPRESSED_ENDING
from extmem.options import LAST
from extmem.write.build import Work

_TEXT_A_PACKED_BYTE = 4
_UNEVEN = 1.25  # a share may be so much larger than it should
# The driver unpacks about as fast as so many workers build.
_WORKERS_A_DRIVER = 8


class Plan(NamedTuple):
    size: int  # of a share's text
    shares: int | None  # about how many there will be, if that is known
    by_files: bool  # whether a share is some whole files, which its worker reads


def plan_for(work: Work, workers: int) -> Plan:
    """A share may fill its segment less, or spill into a second."""
    options, most = work.options, work.options.segment_capacity
    if work.total is None:
        return Plan(most, None, False)
    total, largest, are_files = 0, {False: 0, True: 0}, True
    for source in work.sources.survey():
        is_packed, size = _weighed(source)
        total, largest[is_packed] = total + size, max(largest[is_packed], size)
        are_files &= isinstance(source, Found) and bool(for_another_process(source.path))
    total = max(total - work.feed.bytes_taken, 1)
    shares = -(-total // most)
    shares += -shares % workers * options.spread
    size = -(-total // shares)
    most_packed = max(size, total / min(workers, _WORKERS_A_DRIVER))
    are_even = largest[False] <= _UNEVEN * size and largest[True] <= _UNEVEN * most_packed
    if are_files and are_even and work.is_unread and options.repeated != LAST:
        return Plan(size, shares, True)
    is_a_guess = largest[True] and not options.spread
    return Plan(most if is_a_guess else size, shares, False)


def shares_of(files: Iterator[Document | Found], size: int) -> Iterator[list[Found]]:
    """Each ends with the file that brings it nearest to the next multiple of the size.

    It takes no file before it is asked for that file's share.
    """
    share, end, bound = list[Found](), 0, size
    for file in files:
        assert isinstance(file, Found)
        share.append(file)
        end += (own := _weighed(file)[1])
        if end + own / 2 >= bound:  # the next file is taken to be like this one
            yield share
            share, bound = [], max(bound + size, end + size // 2)
    yield from [share] if share else ()


def _weighed(source: Document | Found) -> tuple[bool, int]:
    """Whether it is packed, and about how much text it has."""
    if isinstance(source, Document):
        return False, len(source.text) if isinstance(source.text, str | bytes) else 0
    is_packed = bool(COMPRESSED_ENDING.search(source.name)) or source.name.endswith(".parquet")
    size = source.status.st_size if source.status else 0
    return is_packed, size * (_TEXT_A_PACKED_BYTE if is_packed else 1)
