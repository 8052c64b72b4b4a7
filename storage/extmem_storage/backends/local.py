"""The two backends of a local directory, as targets."""

import os

from extmem_storage import disk
from extmem_storage.backends import Group, Source, State, Target
from extmem_storage.backends.mapped import ZarrDirectory
from extmem_storage.backends.zarr_layout import METADATA


class _ZarrTarget:
    keeps_groups = True

    def holds(self, old: Source | None, group: Group) -> bool:
        return False

    def commit(self, directory: str, old: Source | None, new: State, purge: bool) -> None:
        disk.replace_file(os.path.join(directory, METADATA), new.manifest)


class _LmdbTarget:
    """It imports the code for LMDB late, since most indexes never need that."""

    keeps_groups = False

    def holds(self, old: Source | None, group: Group) -> bool:
        from extmem_storage.backends.lmdb_environment import LmdbEnvironment

        return isinstance(old, LmdbEnvironment) and old.holds(group)

    def commit(self, directory: str, old: Source | None, new: State, purge: bool) -> None:
        from extmem_storage.backends.lmdb_environment import LmdbEnvironment, commit

        stored = old if isinstance(old, LmdbEnvironment) else None
        commit(directory, new, ZarrDirectory(directory), stored, purge)
        if os.path.exists(replaced := os.path.join(directory, METADATA)):
            os.unlink(replaced)
            disk.sync_directory(directory)


TARGETS: dict[str, Target] = {ZarrDirectory.backend: _ZarrTarget(), "lmdb": _LmdbTarget()}


def local_source(directory: str) -> Source:
    """While one backend replaces the other, both are there, and the Zarr manifest decides."""
    source = ZarrDirectory(directory)
    if source.manifest is None:
        from extmem_storage.backends.lmdb_environment import DATA_FILE, LmdbEnvironment

        if os.path.isfile(os.path.join(directory, DATA_FILE)):
            return LmdbEnvironment(directory)
    return source
