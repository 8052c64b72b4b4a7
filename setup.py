"""Compile the kernels.

With EXTMEM_CHECKED=1 they check every array and page access, and with EXTMEM_SANITIZED=1 they are
built for AddressSanitizer.
"""

import multiprocessing
import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("EXTMEM_CHECKED") == "1"
FLAGS = ["-O0" if CHECKED else "-O3", "-g0"]
if os.environ.get("EXTMEM_SANITIZED") == "1":
    FLAGS = ["-O1", "-g1", "-fsanitize=address"]
# Without this flag the compiler calls a routine five times slower. On macOS one call of the
# compiler may build for both processors, and the half for arm64 must not get it.
if sys.platform == "darwin":
    FLAGS += ["-Xarch_x86_64", "-mpopcnt"]
elif sysconfig.get_platform().endswith("x86_64"):
    FLAGS.append("-mpopcnt")

# What every kernel needs of Cython's own code. Compiling it once halves the time to install.
SHARED = "extmem_storage._cython"


def extension(name: str, source: str) -> Extension:
    return Extension(
        name,
        [source],
        include_dirs=["extmem/structures"],
        depends=["extmem/structures/intrinsics.h"],
        define_macros=[("EXTMEM_CHECKED", str(int(CHECKED)))],
        extra_compile_args=FLAGS,
    )


kernels = [
    extension(".".join(source.relative_to(root).with_suffix("").parts), str(source))
    for root, package in ((".", "extmem"), ("storage", "extmem_storage"))
    for source in sorted(Path(root, package).rglob("*.py*"))
    # A Python file is compiled as it is if a .pxd beside it gives its types.
    if source.suffix == ".pyx" or (source.suffix == ".py" and source.with_suffix(".pxd").exists())
]

setup(
    ext_modules=cythonize(
        [*kernels, extension(SHARED, "storage/extmem_storage/_cython.c")],
        shared_utility_qualified_name=SHARED,
        include_path=[".", "storage"],
        # Processes that are not forked would run this file again.
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
        build_dir="build/checked" if CHECKED else "build/fast",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "show_performance_hints": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
