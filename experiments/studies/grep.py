"""`extmem grep` beside ripgrep on a tree: the same lines, and the time from start to exit."""

import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import extmem
from experiments import corpora
from experiments.lab import Lab, Row, timed
from extmem.bench.runs import evict_files

_RIPGREP = ("rg", "-uuu", "-a", "--no-config", "--no-heading")


def run(lab: Lab, tree: str, compared: list[str], timed_queries: list[str], repeats: int) -> None:
    """A query is flags and a pattern, as on a command line, where {tree} stands for the tree.

    `tree` is "kernel" or a directory.
    """
    root = corpora.kernel_tree(lab.texts) if tree == "kernel" else Path(tree).resolve()
    path, build = lab.build(root, format="auto", memory="1GiB")
    with extmem.open(path) as index, (lab.scratch / "joined").open("wb") as joined:
        for document in index.documents():
            joined.writelines(index.extract_chunks(document.id))
    _, single = lab.build(Path(joined.name), memory="1GiB")
    ours = (sys.executable, "-m", "extmem", "grep", str(path))

    def output(*command: str) -> bytes:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode in (0, 1), done.stderr
        return done.stdout

    def comparisons() -> Iterator[Row]:
        for query in compared:
            given = ["-n", *shlex.split(query)]
            arguments = [argument.replace("{tree}", str(root)) for argument in given]
            # ripgrep reads these two otherwise, and always does what they ask for.
            same = [argument for argument in arguments if argument not in ("-E", "-r")]
            same += [str(root)] * (arguments == given)
            expected, theirs = timed(output, *_RIPGREP, "--sort", "path", *same)
            found, seconds = timed(output, *ours, *arguments)
            yield {
                "query": query,
                "lines": expected.count(b"\n"),
                "same": found == expected,
                "extmem s": seconds,
                "ripgrep, sorted, s": theirs,
            }

    def seconds(command: tuple[str, ...], files: Path | None) -> float:
        if files is not None:
            evict_files(files)
        return timed(output, *command)[1]

    def timings() -> Iterator[Row]:
        for query in timed_queries:
            row: Row = {"query": query}
            commands = {
                path: (*ours, *shlex.split(query)),
                root: (*_RIPGREP, *shlex.split(query), str(root)),
            }
            for state, runs in (("cold", 1), ("warm", repeats)):
                times = [
                    [
                        seconds(command, files if state == "cold" else None)
                        for files, command in commands.items()
                    ]
                    for _ in range(runs)
                ]
                we, they = (median(column) for column in zip(*times, strict=True))
                row |= {
                    f"{state}: extmem s": we,
                    f"{state}: ripgrep s": they,
                    f"{state}: ratio": they / we,
                }
            yield row

    built = {
        "files": build.result["documents"],
        "GB": build.result["text_bytes"] / 1e9,
        "seconds": build.seconds,
        "over one file of its size": build.seconds / single.seconds,
    }
    lab.report("grep_build", [built])
    lab.report("grep", timings())
    assert all(row["same"] for row in lab.report("grep_lines", comparisons())), "they disagree"
