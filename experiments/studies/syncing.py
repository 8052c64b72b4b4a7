"""What `extmem sync` costs, from start to exit: on a tree, and on one large file that grows."""

import random
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median

import extmem
from experiments import corpora
from experiments.lab import Lab, Row, timed

_BARE_WALK = """import os, sys
for top, _, names in os.walk(sys.argv[1]):
    for name in names:
        os.lstat(os.path.join(top, name))
"""


def run(
    lab: Lab,
    tree: str,
    repeats: int,
    changed: int,
    syncs: int,
    query: str,
    corpus: str,
    appended: int,
) -> None:
    """`tree` is "kernel" or a directory. It and the corpus are copied before they are changed."""
    original = corpora.kernel_tree(lab.texts) if tree == "kernel" else Path(tree)
    root = Path(shutil.copytree(original, lab.scratch / "tree", symlinks=True))
    index, fresh, rng = lab.scratch / "tree.idx", lab.scratch / "fresh.idx", random.Random(1)
    _extmem("build", index, root)
    files = sorted(path for path in root.rglob("*") if path.is_file() and not path.is_symlink())
    shutil.copytree(index, fresh)

    def edit_and_sync() -> float:
        for path in rng.sample(files, changed):
            path.write_bytes(b"/* edited */\n" + path.read_bytes())
        return _extmem("sync", index)

    def compared(
        what: str, beside: str, ours: Callable[[], float], theirs: Callable[[], float], runs: int
    ) -> Row:
        pairs = [(ours(), theirs()) for _ in range(runs)]
        ratios = [a / b for a, b in pairs]
        return {
            "what": what,
            "seconds": median(a for a, _ in pairs),
            "beside": beside,
            "ratio": median(ratios),
            "least": min(ratios),
            "most": max(ratios),
        }

    def walk() -> float:
        return _python("-c", _BARE_WALK, root)

    rows = [
        compared("nothing to do", "a walk", lambda: _extmem("sync", index), walk, repeats),
        compared(f"{changed} files changed", "a walk", edit_and_sync, walk, repeats),
    ]
    for _ in range(syncs - repeats):
        edit_and_sync()
    what = f"a grep after {syncs} syncs, in {extmem.open(index).info()['segments']} segments"
    greps = (lambda: _extmem("grep", index, query), lambda: _extmem("grep", fresh, query))
    rows.append(compared(what, "a fresh index", *greps, 3 * repeats))
    shutil.rmtree(root)

    log = Path(shutil.copy(lab.corpus(corpus), lab.scratch / "log"))
    built = _extmem("build", index, log, "--overwrite")

    def append_and_sync() -> float:
        with log.open("r+b") as file:
            file.seek(rng.randrange(log.stat().st_size - appended))
            more = file.read(appended)
            file.seek(0, 2)
            file.write(more)
        return _extmem("sync", index)

    rows.append(
        compared(
            f"{appended:,} bytes appended", "the build", append_and_sync, lambda: built, repeats
        )
    )
    assert extmem.open(index).document(0).size == log.stat().st_size, "it is still one document"
    lab.report("syncing", rows)


def _extmem(*arguments: object) -> float:
    return _python("-m", "extmem", *arguments)


def _python(*arguments: object) -> float:
    command = [sys.executable, *map(str, arguments)]
    return timed(lambda: subprocess.run(command, check=True, capture_output=True))[1]
