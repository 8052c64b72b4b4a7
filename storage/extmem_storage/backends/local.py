"""The two backends of a local directory, as targets."""

import os

from extmem_storage import disk
from extmem_storage.backends import Group, Source, State, Target, lmdb_environment
from extmem_storage.backends.lmdb_environment import DATA_FILE, LmdbEnvironment
from extmem_storage.backends.mapped import ZarrDirectory
from extmem_storage.backends.zarr_layout import METADATA


class _ZarrTarget:
    keeps_groups = True

    def holds(self, old: Source | None, group: Group) -> bool:
        return False

    def commit(self, directory: str, old: Source | None, new: State, purge: bool) -> None:
        disk.replace_file(os.path.join(directory, METADATA), new.manifest)


class _LmdbTarget:
    keeps_groups = False

    def holds(self, old: Source | None, group: Group) -> bool:
        return isinstance(old, LmdbEnvironment) and old.holds(group)

    def commit(self, directory: str, old: Source | None, new: State, purge: bool) -> None:
        stored = old if isinstance(old, LmdbEnvironment) else None
        lmdb_environment.commit(directory, *new, ZarrDirectory(directory), stored, purge)
        if os.path.exists(replaced := os.path.join(directory, METADATA)):
            os.unlink(replaced)
            disk.sync_directory(directory)


TARGETS: dict[str, Target] = {
    ZarrDirectory.backend: _ZarrTarget(),
    LmdbEnvironment.backend: _LmdbTarget(),
}


def local_source(directory: str) -> Source:
    """While one backend replaces the other, both are there, and the Zarr manifest decides."""
    source = ZarrDirectory(directory)
    if source.manifest is None and os.path.isfile(os.path.join(directory, DATA_FILE)):
        return LmdbEnvironment(directory)
    return source
