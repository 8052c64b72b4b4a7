"""The texts that the figures are stated on. They belong to their packages' authors.

The large ones come from Debian 12 packages, through `apt-get download` and `dpkg-deb`, and from
Django's wheels, through pip.
"""

import gzip
import lzma
import subprocess
import sys
import sysconfig
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from string import ascii_lowercase, ascii_uppercase

from experiments.record_corpora import changelog_entries, with_made_up_fields

KERNEL = "linux-source-6.1"
_KERNEL_CORE = ("kernel", "mm", "fs", "net", "include", "sound", "lib", "crypto", "arch")
_DJANGO_PATCHES = {"4.2": 16, "5.0": 4}


def make(name: str, home: Path) -> Path:
    path = home / f"{name}.{'jsonl' if name in _OF_RECORDS else 'txt'}"
    if not path.exists():
        unfinished = path.with_suffix(".unfinished")
        with unfinished.open("wb") as file:
            file.writelines(RECIPES[name](home))
        unfinished.replace(path)
    return path


def kernel_tree(home: Path) -> Path:
    if not (home / KERNEL).exists():
        archive = _package(home, KERNEL) / "usr" / "src" / f"{KERNEL}.tar.xz"
        subprocess.run(["tar", "--extract", "--file", archive, "--directory", home], check=True)
    return home / KERNEL


def _english(home: Path) -> Iterator[bytes]:
    for dictionary in ("dict-gcide", "dict-wn"):
        yield from map(gzip.decompress, _contents(_package(home, dictionary), ".dict.dz"))
    yield from _contents(kernel_tree(home) / "Documentation", ".rst")


def _sources(home: Path) -> Iterator[bytes]:
    tree = kernel_tree(home)
    code = (text for part in _KERNEL_CORE for text in _contents(tree / part, ".c", ".h"))
    return _first(200_000_000, code)


def _huge(home: Path) -> Iterator[bytes]:
    """Five copies of `linux`. Each has its letters rotated further, so none repeats another."""
    for shift in range(0, 25, 5):
        cases = [letters.encode() for letters in (ascii_lowercase, ascii_uppercase)]
        table = bytes.maketrans(b"".join(cases), b"".join(c[shift:] + c[:shift] for c in cases))
        yield from (text.translate(table) for text in RECIPES["linux"](home))


def _dna(home: Path) -> Iterator[bytes]:
    """A sequence a line."""
    for package, suffix, unpack in (
        ("ragout-examples", ".fasta.gz", gzip.decompress),
        ("kleborate-examples", ".fna.xz", lzma.decompress),
    ):
        for packed in _contents(_package(home, package), suffix):
            for record in unpack(packed).split(b"\n>"):
                _, *lines = record.split(b"\n")
                yield b"".join([*lines, b"\n"])


def _versions(home: Path) -> Iterator[bytes]:
    wheels = home / "packages" / "django"
    for series, patches in _DJANGO_PATCHES.items():
        for patch in range(1, patches + 1):
            name = f"?jango-{series}.{patch}-*.whl"
            if not any(wheels.glob(name)):
                download = ["download", "--quiet", "--no-deps", "--dest", str(wheels)]
                release = f"django=={series}.{patch}"
                subprocess.run([sys.executable, "-m", "pip", *download, release], check=True)
            with zipfile.ZipFile(next(wheels.glob(name))) as wheel:
                modules = [member for member in wheel.namelist() if member.endswith(".py")]
                yield from map(wheel.read, sorted(modules))


def _python(_: Path) -> Iterator[bytes]:
    """A little real text that needs no download."""
    modules = sorted(Path(sysconfig.get_path("stdlib")).glob("*.py"))
    return _first(1_000_000, map(Path.read_bytes, modules))


def _package(home: Path, name: str) -> Path:
    directory = home / "packages" / name
    if not (directory / "usr").is_dir():
        directory.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "download", name], cwd=directory, check=True)
        subprocess.run(
            ["dpkg-deb", "--extract", max(directory.glob("*.deb")), directory], check=True
        )
    return directory


def _contents(directory: Path, *suffixes: str) -> Iterator[bytes]:
    chosen = sorted(path for path in directory.rglob("*") if path.name.endswith(suffixes))
    return (path.read_bytes() for path in chosen if path.is_file() and not path.is_symlink())


def _first(size: int, texts: Iterable[bytes]) -> Iterator[bytes]:
    for text in texts:
        yield text[:size]
        if (size := size - len(text)) <= 0:
            break


_OF_RECORDS: dict[str, Callable[[Path], Iterable[bytes]]] = {
    "records": lambda home: with_made_up_fields(_english(home)),
    "python_records": lambda home: with_made_up_fields(_python(home)),
    "changelogs": lambda home: changelog_entries(
        next(_package(home, "gcc-12-source").rglob("gcc-12*.tar.xz"))
    ),
}
RECIPES: dict[str, Callable[[Path], Iterable[bytes]]] = {
    "english": _english,
    "xml": lambda home: _contents(_package(home, "unicode-cldr-core"), ".xml"),
    "sources": _sources,
    "dna": _dna,
    "versions": _versions,
    "linux": lambda home: _contents(kernel_tree(home), ".c", ".h"),
    "huge": _huge,
    "python": _python,
    **_OF_RECORDS,
}
