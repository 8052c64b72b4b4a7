"""Checksummed pages, a cache that counts them, and a scheduler that fetches them in rounds.

Nothing here knows about text.
"""

try:
    from extmem_storage import _arena  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"extmem's kernels are not compiled in {__path__[0]}; in that checkout, run "
        "`pip install -e .`"
    ) from error
