"""What git would leave out of a tree. Git itself is asked, since only it knows what is tracked."""

import os
import subprocess
import tempfile
from collections.abc import Iterator

from extmem.errors import InputError
from extmem.ingest.name_sets import PathSet
from extmem.ingest.streams import chunks_of, split_at

# A repository's own settings could otherwise make git run a program.
_GIT = ["git", "-c", "core.fsmonitor=false"]
_LIST = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]
_OF_ANOTHER_REPOSITORY = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")


def kept_by_git(top: str) -> PathSet:
    """The paths below `top` that git does not ignore. A repository inside it is one path."""
    try:
        return PathSet(_listed(top, []))
    except InputError as error:
        if "not a git repository" not in str(error):
            raise
    with tempfile.TemporaryDirectory() as empty:  # its .gitignore files hold all the same
        list(_output(empty, ["init", "--quiet", "--template="]))
        return PathSet(_listed(top, [f"--git-dir={empty}/.git", "--work-tree=."]))


def _listed(top: str, place: list[str]) -> Iterator[str]:
    return (path.rstrip("/") for path in _output(top, [*place, *_LIST]))


def _output(directory: str, arguments: list[str]) -> Iterator[str]:
    environment = {k: v for k, v in os.environ.items() if k not in _OF_ANOTHER_REPOSITORY}
    with tempfile.TemporaryFile() as listed:
        try:
            done = subprocess.run(
                [*_GIT, "-C", directory, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=listed,
                stderr=subprocess.PIPE,
                env=environment | {"LC_ALL": "C"},
            )
        except FileNotFoundError:
            raise InputError("--gitignore needs git; install it, or use --exclude") from None
        if done.returncode:
            cause = os.fsdecode(done.stderr).strip().partition("\n")[0]
            raise InputError(
                f"{directory}: git cannot list it ({cause}); mend that, or use --exclude"
            )
        listed.seek(0)
        yield from map(os.fsdecode, split_at(b"\0", chunks_of(listed)))
