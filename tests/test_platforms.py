"""Machines other than this one: processors, containers, and libraries without compiled parts."""

import runpy
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from extmem._util import cores


@pytest.mark.parametrize(
    ("system", "target", "flags"),
    [
        ("linux", "linux-x86_64", ["-mpopcnt"]),
        ("linux", "linux-aarch64", []),
        ("darwin", "macosx-11.0-universal2", ["-Xarch_x86_64", "-mpopcnt"]),
    ],
)
def test_popcnt_reaches_only_x86(monkeypatch, system, target, flags):
    monkeypatch.setattr("setuptools.setup", lambda **_: None)
    monkeypatch.setattr("Cython.Build.cythonize", lambda *_, **__: [])
    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setattr(sysconfig, "get_platform", lambda: target)
    assert runpy.run_path(Path(__file__).parents[1] / "setup.py")["FLAGS"][2:] == flags


@pytest.mark.parametrize(
    ("membership", "files", "quotas"),
    [
        ("0::/a/b", {"a/cpu.max": "150000 100000", "a/b/cpu.max": "max 100000"}, [2]),
        ("0::/elsewhere", {"cpu.max": "50000 100000"}, [1]),
        (
            "3:cpu,cpuacct:/",
            {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"},
            [3],
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, membership, files, quotas):
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores._quotas(str(tmp_path / "membership"), str(tmp_path)) == quotas
    monkeypatch.setattr(cores, "_quotas", lambda *_: quotas)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert cores.cores() == min([64, *quotas])


def test_checksums_without_the_compiled_library(tmp_path):
    code = """
import sys, warnings
warnings.simplefilter("ignore")
sys.modules["google_crc32c.cext"] = None
import extmem, google_crc32c
assert google_crc32c.implementation == "python"
index = extmem.build("index", extmem.Document("a", "to be or not to be" * 20), page_size=4096)
index.verify()
assert index.count("to be") == 40"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
