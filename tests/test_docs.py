"""The examples in the docs run, and their links lead somewhere."""

import doctest
import re
from pathlib import Path

import pytest

from extmem.options import BuildOptions
from terminal import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_every_command_and_build_flag_is_documented():
    manual = (ROOT / "docs/cli.md").read_text() + (ROOT / "docs/inputs.md").read_text()
    commands = re.findall(r"^    (\w+)", run("--help").stdout.decode(), re.MULTILINE)
    assert len(commands) > 10
    assert [name for name in commands if f"`{name} " not in manual] == []
    assert [
        name for name in BuildOptions._fields if f"--{name.replace('_', '-')}" not in manual
    ] == []
