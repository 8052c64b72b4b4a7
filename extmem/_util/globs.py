"""Globs that choose files or documents, much as in a .gitignore."""

from collections.abc import Sequence

from extmem.errors import OptionError


class Globs:
    """A glob may match any whole parts of a path; with a leading slash, only its first parts."""

    def __init__(self, globs: Sequence[str]) -> None:
        self._matcher = None
        if not globs:
            return
        from wcmatch import glob

        whole = [
            g.strip("/") if g.startswith("/") else f"**/{g.removeprefix('./').rstrip('/')}"
            for g in globs
        ]
        flags = glob.GLOBSTAR | glob.BRACE | glob.DOTGLOB | glob.FORCEUNIX
        try:
            self._matcher = glob.compile([*whole, *(f"{g}/**" for g in whole)], flags=flags)
        except Exception as error:  # its limits have no public base class
            raise OptionError(f"the globs {', '.join(globs)} cannot be used: {error}") from None

    def __bool__(self) -> bool:
        return self._matcher is not None

    def match(self, path: str) -> bool:
        if self._matcher is None:
            return False
        return self._matcher.match("/".join(p for p in path.split("/") if p not in ("", ".", "..")))
