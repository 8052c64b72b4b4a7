"""What every picture shares: its colours, and a file whose ending names its format."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from extmem.errors import StorageError, UsageError
from extmem_storage.extras import require

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#f0e442", "#000000")


@contextmanager
def picture(path: str, width: float, height: float) -> Iterator[Any]:
    """Give the axes of a figure of so many inches, and then save it."""
    figure = require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
    if os.path.splitext(path)[1][1:].lower() not in figure.canvas.get_supported_filetypes():
        raise UsageError(f"{path}: its ending names no picture format; give .png, .svg or .pdf")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    yield axes
    try:
        figure.savefig(path, dpi=120)
    except OSError as error:
        raise StorageError(f"{path}: cannot write the picture: {error.strerror}") from None
