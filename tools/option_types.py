"""Print `extmem/options/_types.pyi`, by which type checkers and editors know the options."""

from extmem.options import OPTIONS, PER_INDEX, RESOURCES, SHAPE


def keywords(title: str, names: list[str]) -> str:
    lines = (f"    {name}: {OPTIONS[name].values.given_type} | None\n" for name in names)
    return f"class {title}(TypedDict, total=False):\n{''.join(lines)}"


def stub() -> str:
    values = (f"    {name}: {option.values.held_type} = ...\n" for name, option in OPTIONS.items())
    classes = [
        f"class OptionValues(NamedTuple):\n{''.join(values)}",
        keywords("BuildKeywords", list(OPTIONS)),
        keywords("AddKeywords", [name for name in OPTIONS if name not in PER_INDEX]),
        keywords("StoreKeywords", [*SHAPE, *RESOURCES])
        + "    config: str | os.PathLike[str] | None\n",
    ]
    head = (
        "# `make option-types` writes this from `table.py`. None stands for an option not given.\n"
    )
    imports = "import os\nfrom collections.abc import Sequence\n"
    imports += "from typing import Any, NamedTuple, TypedDict\n"
    return "\n".join([head, imports, *classes])


if __name__ == "__main__":
    print(stub(), end="")
