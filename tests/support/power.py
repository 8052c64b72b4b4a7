"""A disk that knows what has been synced, and so what a crash would leave."""

import os
import shutil
from functools import partial
from pathlib import Path

from extmem_storage import disk

STEPS = ("make_directory", "create", "write", "sync", "rename", "commit_to_lmdb")


def before_each_step(monkeypatch, hook):
    """Call `hook` before every operation that a build's durability rests on."""

    def step(operation, *arguments):
        hook()
        return operation(*arguments)

    for name in STEPS:
        monkeypatch.setattr(disk, name, partial(step, getattr(disk, name)))


class Disk:
    """Files are known by inode. A hard link to each keeps its number from being used again."""

    def __init__(self, root, keep, monkeypatch):
        self.root, self._keep = Path(root), Path(keep)
        self._contents, self._listings = {}, {}
        self._keep.mkdir()
        for path in (self.root, *self.root.rglob("*")):
            self._note(path)
        monkeypatch.setattr(disk, "sync", self._sync)

    def after_crash(self, target, *, names, data):
        """Copy the tree as a crash leaves it, with or without the unsynced names and data.

        Removals always survive, which is the worst that they can do.
        """
        shutil.rmtree(target, ignore_errors=True)
        self._copy(self.root, Path(target), names, data)

    def _copy(self, source, target, names, data):
        target.mkdir()
        synced = self._listings.get(source, {})
        for path in source.iterdir():
            inode = path.stat().st_ino if names else synced.get(path.name)
            if inode is not None and path.is_dir():
                self._copy(path, target / path.name, names, data)
            elif inode is not None:
                whole = data and inode == path.stat().st_ino
                content = path.read_bytes() if whole else self._contents.get(inode, b"")
                (target / path.name).write_bytes(content)

    def _sync(self, descriptor):
        status = os.fstat(descriptor)
        for path in (self.root, *self.root.rglob("*")):
            if os.path.samestat(path.stat(), status):
                self._note(path)

    def _note(self, path):
        if path.is_dir():
            self._listings[path] = {child.name: child.stat().st_ino for child in path.iterdir()}
            return
        inode = path.stat().st_ino
        if inode not in self._contents:
            os.link(path, self._keep / str(inode))
        self._contents[inode] = path.read_bytes()
