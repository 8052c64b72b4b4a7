# `make option-types` writes this from `table.py`. None stands for an option not given.

import os
from collections.abc import Sequence
from typing import Any, NamedTuple, TypedDict

class OptionValues(NamedTuple):
    kind: str = ...
    page_size: int = ...
    backend: str = ...
    compression_level: int = ...
    frame_size: int = ...
    splits: float = ...
    variant: str = ...
    epsilon: float = ...
    tau: int = ...
    tokenizer: dict[str, Any] | None = ...
    memory: int = ...
    jobs: int = ...
    format: str = ...
    include: tuple[str, ...] = ...
    exclude: tuple[str, ...] = ...
    follow_links: bool = ...
    gitignore: bool = ...
    encoding: str = ...
    text_field: str | tuple[str, ...] = ...
    name_field: str = ...
    quoting: str = ...
    decimal: str = ...
    date_order: str = ...
    skip_bad: bool = ...
    max_record: int = ...
    files_from: str = ...
    repeated: str = ...
    overwrite: bool = ...
    resume: bool = ...
    scheduler: str = ...
    spread: bool = ...

class BuildKeywords(TypedDict, total=False):
    kind: str | None
    page_size: int | str | None
    backend: str | None
    compression_level: int | None
    frame_size: int | str | None
    splits: float | str | None
    variant: str | None
    epsilon: float | str | None
    tau: int | None
    tokenizer: Any | None
    memory: int | str | None
    jobs: int | None
    format: str | None
    include: str | Sequence[str] | None
    exclude: str | Sequence[str] | None
    follow_links: bool | None
    gitignore: bool | None
    encoding: str | None
    text_field: str | Sequence[str] | None
    name_field: str | None
    quoting: str | None
    decimal: str | None
    date_order: str | None
    skip_bad: bool | None
    max_record: int | str | None
    files_from: str | os.PathLike[str] | None
    repeated: str | None
    overwrite: bool | None
    resume: bool | None
    scheduler: str | None
    spread: bool | None

class AddKeywords(TypedDict, total=False):
    memory: int | str | None
    jobs: int | None
    format: str | None
    include: str | Sequence[str] | None
    exclude: str | Sequence[str] | None
    follow_links: bool | None
    gitignore: bool | None
    encoding: str | None
    text_field: str | Sequence[str] | None
    name_field: str | None
    quoting: str | None
    decimal: str | None
    date_order: str | None
    skip_bad: bool | None
    max_record: int | str | None
    files_from: str | os.PathLike[str] | None
    repeated: str | None

class StoreKeywords(TypedDict, total=False):
    kind: str | None
    page_size: int | str | None
    backend: str | None
    compression_level: int | None
    frame_size: int | str | None
    splits: float | str | None
    variant: str | None
    epsilon: float | str | None
    tau: int | None
    tokenizer: Any | None
    memory: int | str | None
    jobs: int | None
    config: str | os.PathLike[str] | None
