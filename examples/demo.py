"""Index the Python standard library, and show what each kind of query reads."""

import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import extmem

INDEX = "demo.idx"


def main() -> None:
    library = Path(sysconfig.get_path("stdlib"))
    sources = (path for path in sorted(library.rglob("*.py")) if "site-packages" not in path.parts)
    documents = (
        extmem.Document(str(path.relative_to(library)), path.read_bytes())
        for path in sources
        if path.is_file()
    )
    print(f"Indexing the Python files in {library} ...", flush=True)
    extmem.build(INDEX, documents, overwrite=True).close()
    for command in (
        ["info", INDEX],
        ["count", INDEX, "raise ValueError(", "--io"],
        ["locate", INDEX, "def namedtuple(", "--io"],
        ["display", INDEX, "Knuth", "--limit", "5", "--context", "25", "--io"],
    ):
        print(f"\n$ extmem {shlex.join(command)}", flush=True)
        subprocess.run([sys.executable, "-m", "extmem", *command], check=True)
    tools = Path(os.path.relpath(Path(sys.executable).parent))
    print("\nTo search it in a browser:")
    print(f"$ {shlex.quote(str(tools / 'extmem'))} serve {INDEX}")


if __name__ == "__main__":
    main()
