"""The types of the keyword options, for editors and type checkers. `build` explains each.

None stands for an option that is not given.
"""

import os
from collections.abc import Sequence
from typing import TypedDict


class _Resources(TypedDict, total=False):
    memory: int | str | None
    jobs: int | None


class _Shape(_Resources, total=False):
    kind: str | None
    variant: str | None
    epsilon: float | str | None
    tau: int | None
    splits: float | str | None
    page_size: int | str | None
    compression_level: int | None
    backend: str | None


class StoreKeywords(_Shape, total=False):
    config: str | os.PathLike[str] | None


class AddKeywords(_Resources, total=False):
    format: str | None
    include: str | Sequence[str] | None
    exclude: str | Sequence[str] | None
    follow_links: bool | None
    gitignore: bool | None
    files_from: str | os.PathLike[str] | None
    encoding: str | None
    text_field: str | Sequence[str] | None
    name_field: str | None
    quoting: str | None
    skip_bad: bool | None
    max_record: int | str | None


class BuildKeywords(_Shape, AddKeywords, total=False):
    overwrite: bool | None
    resume: bool | None
    scheduler: str | None
