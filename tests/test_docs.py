"""The examples in the docs, the docstrings and the help run, and links lead somewhere."""

import doctest
import inspect
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import extmem
import extmem_storage
from extmem.cli import make_parser
from extmem.options import OPTIONS
from extmem.searchable import QUERY_KEYWORDS
from support.terminal import run
from tools import reference

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(p for p in ROOT.glob("docs/**/*.md") if p.parent.name != "generated"),
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_and_links(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_reference_has_every_command_option_and_name():
    commands = re.findall(r"^    (\w+)", run("--help").stdout.decode(), re.MULTILINE)
    assert re.findall(r"(?m)^## (\w+)", reference.commands()) == commands != []
    assert re.findall(r"(?m)^\| `--([\w-]+)`", reference.options()) == [
        name.replace("_", "-") for name in OPTIONS
    ]
    assert {*re.findall(r":: extmem\.(\w+)\n", reference.library())} == {*extmem.__all__}
    listed = re.findall(r":: extmem_storage\.(\w+)\n", reference.storage())
    assert {*listed} == {*extmem_storage.__all__} - {*extmem.__all__, "Search"}


def test_the_first_page_leads_to_every_other():
    linked = re.findall(r"\]\((.+?\.md)\)", (ROOT / "docs/index.md").read_text())
    assert {ROOT / "docs" / name for name in (*linked, "index.md")} == set(PAGES[1:])


def test_the_files_that_the_tour_names_are_there():
    sources = [
        str(path) for top in ("extmem", "storage", "tests") for path in (ROOT / top).rglob("*")
    ]
    pages = [ROOT / "docs/architecture.md", *ROOT.glob("docs/internals/*.md")]
    named = {name for page in pages for name in re.findall(r"`([\w/]+\.pyx?)`", page.read_text())}
    assert len(named) > 50
    assert {name for name in named if not any(s.endswith(f"/{name}") for s in sources)} == set()


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if "```console" in p.read_text()],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_commands_print_what_the_page_shows(page, tmp_path):
    """Three dots in the page stand for what varies, such as a time."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for block in re.findall(r"```console\n(.*?)```", page.read_text(), re.DOTALL):
        for command, shown in re.findall(r"(?ms)^\$ (.*?[^\\])\n(?!> )(.*?)(?=^\$ |\Z)", block):
            command = command.replace("\n> ", "\n")  # the further lines of a here-document
            printed = subprocess.run(
                ["bash", "-c", f"exec 2>&1; {command}"],
                cwd=tmp_path,
                env={**os.environ, "PATH": path},
                stdout=subprocess.PIPE,
                text=True,
            ).stdout
            assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), (
                f"$ {command}\n{printed}"
            )


def public_names():
    """`Search` is only a type."""
    for name in sorted({*extmem.__all__, *extmem_storage.__all__} - {"Search"}):
        yield name, (value := getattr(extmem if name in extmem.__all__ else extmem_storage, name))
        if name == "Backend":  # its method is for others to write
            continue
        for member, thing in inspect.getmembers(value if inspect.isclass(value) else None):
            if member[0] != "_" and inspect.isfunction(thing) and "extmem" in thing.__module__:
                yield thing.__qualname__, thing


PUBLIC = dict(public_names())


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    """The examples use what the first block of their page of the reference makes."""
    monkeypatch.chdir(tmp_path)
    thing = PUBLIC[name]
    text, parser, names = inspect.getdoc(thing), doctest.DocTestParser(), {}
    for page in ("library", "storage"):
        first = (ROOT / f"docs/reference/{page}.md").read_text().split("\n## ")[0]
        for example in parser.get_examples(first):
            word = "letters" if "letters" in example.source else re.match(r"\w+", example.source)[0]
            if word in f"import {text}":  # only those that it uses
                exec(example.source, names)
    examples = parser.get_doctest(text, names, name, None, None)
    assert examples.examples or issubclass(thing, Exception)
    assert doctest.DocTestRunner().run(examples, clear_globs=False).failed == 0
    if inspect.isfunction(thing):
        documented = re.findall(r"\w+", text.partition("Parameters")[2].partition("Examples")[0])
        shared = ["self", "options", *QUERY_KEYWORDS * ("how" in documented)]
        assert set(inspect.signature(thing).parameters) - {*documented, *shared} == set()


def test_the_help_of_each_command_ends_with_examples_that_parse():
    parser = make_parser()
    for name, command in parser._subparsers._group_actions[0].choices.items():
        examples = command.format_help().partition("\nExamples:\n")[2].splitlines()
        assert examples, name
        for example in map(shlex.split, examples):
            assert example[:2] == ["extmem", name]
            parser.parse_args(example[1:])
