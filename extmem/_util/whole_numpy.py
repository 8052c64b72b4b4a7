"""NumPy, for every module that needs it. `whole_imports.py` has the reason."""

from extmem_storage.whole_imports import import_whole

import_whole("numpy")

import numpy as np  # noqa: E402
from numpy.typing import DTypeLike, NDArray  # noqa: E402

__all__ = ["DTypeLike", "NDArray", "np"]
