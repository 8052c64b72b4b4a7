"""What another program implements, to have pages read from a place of its own."""

from typing import Protocol


class Backend(Protocol):
    """Read-only access to a copy of the directory of a page set, or of an index.

    The copy is of the `zarr` backend. `open_pages` and `extmem.open` take such an object in place
    of a path, and `check_backend` tests one.

    Examples
    --------
    >>> from pathlib import Path
    >>> class Folder:
    ...     def __init__(self, root):
    ...         self.root = Path(root)
    ...     def read_file(self, key, start, stop):
    ...         with open(self.root / key, "rb") as file:
    ...             file.seek(start)
    ...             return file.read(-1 if stop is None else stop - start)
    >>> pages = extmem_storage.open_pages(Folder("letters.pages"))
    >>> pages.pager.run(pages["text"].read(0, 3))
    b'abc'
    """

    def read_file(self, key: str, start: int, stop: int | None) -> bytes:
        """Give a part of a file. The pages of a round are asked for by many threads at once.

        Parameters
        ----------
        key : str
            The file's path within the directory, with `/` between its parts.
        start, stop : int
            The bytes to give, with `stop` left out. A `stop` of None is the end of the file.

        Returns
        -------
        bytes

        Raises
        ------
        FileNotFoundError
            If there is no such file.
        PermissionError
            If access is denied.
        OSError
            For any other failure. The call is then made up to three times more. An exception of
            another kind is taken for a bug, and reaches the caller as it is.
        """
