"""Build and search on a Dask cluster of two workers, which listens only on loopback."""

import gzip
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from distributed import LocalCluster

SHARDS = 8


def write_shards(home: Path) -> None:
    """The top level of Python's standard library, as compressed text."""
    files = sorted(Path(sysconfig.get_path("stdlib")).glob("*.py"))
    home.mkdir()
    for number in range(SHARDS):
        text = b"".join(file.read_bytes() for file in files[number::SHARDS])
        (home / f"{number}.txt.gz").write_bytes(gzip.compress(text, 1))


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as home,
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=home,
        ) as cluster,
    ):
        write_shards(Path(home, "shards"))
        for command in (
            ["build", "corpus.idx", "shards", "--spread", "--memory", "256MiB"],
            ["count", "corpus.idx", "raise ValueError(", "--io"],
            ["grep", "corpus.idx", "-n", r"^def \w+tuple\("],
        ):
            command += ["--scheduler", cluster.scheduler_address]
            print(f"\n$ extmem {shlex.join(command)}", flush=True)
            subprocess.run([sys.executable, "-m", "extmem", *command], cwd=home, check=True)


if __name__ == "__main__":
    main()
