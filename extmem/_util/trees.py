"""Remove a tree of the index's own files."""

import os
from contextlib import suppress


def remove_tree(path: str) -> None:
    """As far as it can, and never through a link.

    `shutil.rmtree` closes a descriptor twice if Ctrl-C lands just after the first time. That turns
    the interrupt into an error, and may close another thread's file.
    """
    with suppress(OSError):
        if os.path.islink(path) or not os.path.isdir(path):
            os.unlink(path)
            return
        for name in os.listdir(path):
            remove_tree(os.path.join(path, name))
        os.rmdir(path)
