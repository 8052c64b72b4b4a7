"""The parts of the manual's reference that are made from the code, as Markdown."""

import argparse
import inspect
import pkgutil
from pathlib import Path

import extmem
import extmem_storage
from extmem.cli import make_parser
from extmem.options import OPTIONS
from extmem.options.table import GROUPS
from extmem.searchable.comparing import Comparing
from extmem.searchable.counting import Counting
from extmem.searchable.inspecting import Inspecting
from extmem.searchable.locating import Locating
from extmem.searchable.measuring import Measuring
from extmem.searchable.predicting import Predicting
from extmem.searchable.reading import Reading


def write(directory: Path) -> None:
    directory.mkdir(exist_ok=True)
    for page in (commands, options, library, storage):
        (directory / f"{page.__name__}.md").write_text(page(), encoding="utf-8")


def commands() -> str:
    (group,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    shared, text = {option.flag for option in OPTIONS.values()}, ""
    for name, parser in group.choices.items():
        taken = [action for action in parser._actions if shared & set(action.option_strings)]
        for action in taken:
            action.help = argparse.SUPPRESS
        text += f"## {name}\n\n```text\n{parser.format_help()}```\n\n"
        if flags := ", ".join(f"`{action.option_strings[0]}`" for action in taken):
            text += f"It also takes these [options](options.md): {flags}.\n\n"
    return text


def options() -> str:
    text = ""
    for title, group in GROUPS.items():
        text += f"## {title}\n\n| Option | It takes | What it does |\n| --- | --- | --- |\n"
        text += "".join(f"| `{o.flag}` | {o.values.wanted} | {o.description} |\n" for o in group)
        text += "\n"
    return text


def library() -> str:
    public = {name: getattr(extmem, name) for name in extmem.__all__}
    functions = [name for name, value in public.items() if inspect.isfunction(value)]
    classes = [name for name in public if name not in (*functions, "Index", "Store")]
    errors = [name for name in classes if issubclass(public[name], Exception)]
    sections = {
        "Functions": [f".. autofunction:: extmem.{name}" for name in functions],
        "Index and Store": [_class("extmem.Index"), _class("extmem.Store")],
        "Queries": [_queries()],
        "Documents and results": [
            _class(f"extmem.{name}", inherited=hasattr(public[name], "to_arrow"))
            for name in classes
            if name not in errors
        ],
        "Errors": [f".. autoexception:: extmem.{name}\n   :show-inheritance:" for name in errors],
    }
    return "".join(
        f"## {title}\n\n" + "".join(f"```{{eval-rst}}\n{entry}\n```\n\n" for entry in entries)
        for title, entries in sections.items()
    )


def _queries() -> str:
    """In the order of the classes that they come from, and not of the alphabet."""
    parts = Counting, Locating, Predicting, Comparing, Reading, Inspecting, Measuring
    names = ", ".join(name for part in parts for name in vars(part) if not name.startswith("_"))
    return _class("extmem.searchable.Searchable", True).replace(":members:", f":members: {names}")


def storage() -> str:
    """The names that `extmem` has too are on its page."""
    names = [name for name in extmem_storage.__all__ if name not in (*extmem.__all__, "Search")]
    entries = [
        _class(f"extmem_storage.{name}")
        if name[0].isupper()
        else f".. autofunction:: extmem_storage.{name}"
        for name in sorted(names, key=lambda name: name[0].isupper())
    ]
    return "".join(f"```{{eval-rst}}\n{entry}\n```\n\n" for entry in entries)


def _class(name: str, inherited: bool = False) -> str:
    """A named tuple's fields are described by its docstring, and so are no members here."""
    fields = getattr(pkgutil.resolve_name(name), "_fields", ())
    lines = [
        f".. autoclass:: {name}",
        ":members:",
        f":exclude-members: {', '.join([*fields, '_'])}",
    ]
    return "\n   ".join(lines + [":inherited-members: list, dict"] * inherited)
