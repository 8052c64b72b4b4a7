"""Say when it is time for another sync."""

import os
import stat
import time
from collections.abc import Generator
from math import inf

from extmem.errors import StorageError
from extmem.ingest.places import Place
from extmem_storage.extras import require

_TICK_SECONDS = 0.5
# The system reports no change on another host's disk, nor one of a file that a list names.
_LONGEST_SECONDS, _LONGEST_WITH_A_LIST = 60, 5
# For a while after the library has failed, the trees are surveyed this often instead.
_POLLING_SECONDS = 2


def ticks(index: str, places: list[Place]) -> Generator[bool, None, None]:
    """Yield about twice a second, whether a file may have changed. It starts with True.

    Trees are watched. A single file is looked at, since a rotation puts another in its place.
    """
    watchfiles, own = require("watchfiles", "watch"), os.path.join(os.path.realpath(index), "")
    longest = _LONGEST_WITH_A_LIST if any(place.base for place in places) else _LONGEST_SECONDS
    has_failed = False
    while True:
        marks = _marks(places)
        trees = [os.path.realpath(place.path) for place in places if os.path.isdir(place.path)]
        events, pause = _quiet(), longest
        if has_failed:
            events, pause = _quiet(_LONGEST_SECONDS), _POLLING_SECONDS
        elif trees:
            events = watchfiles.watch(
                *trees,
                watch_filter=lambda _, path: not f"{path}/".startswith(own),
                rust_timeout=int(1000 * _TICK_SECONDS),
                yield_on_timeout=True,
                ignore_permission_denied=True,
            )
        has_failed = False
        try:
            due = 0.0  # the first sync comes after the watch has begun, so that nothing is missed
            for changes in events:
                before, marks = marks, _marks(places)
                if [mark[:2] for mark in marks if mark[0]] != [m[:2] for m in before if m[0]]:
                    break  # a tree has come, gone or been replaced
                if has_changed := bool(changes) or marks != before or time.monotonic() >= due:
                    due = time.monotonic() + pause
                yield has_changed
        except FileNotFoundError:
            pass  # a tree went just as its watch began, and the next round leaves it out
        except OSError as error:
            raise StorageError(
                f"the inputs cannot be watched ({error}); raise fs.inotify.max_user_watches, "
                "or set WATCHFILES_FORCE_POLLING=1"
            ) from None
        except (RuntimeError, UnicodeError):  # the library's answer to a name that is not UTF-8
            has_failed = True
        finally:
            events.close()


def _quiet(seconds: float = inf) -> Generator[set[object], None, None]:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(_TICK_SECONDS)
        yield set()


def _marks(places: list[Place]) -> list[tuple[int, ...]]:
    """For each, whether it is a directory; and then its inode, and a file's size and time."""
    marks: list[tuple[int, ...]] = []
    for place in places:
        try:
            status = os.stat(place.path)
        except OSError:
            marks.append((False,))
            continue
        is_tree = stat.S_ISDIR(status.st_mode)
        marks.append(
            (is_tree, status.st_ino, *(() if is_tree else (status.st_size, status.st_ctime_ns)))
        )
    return marks
