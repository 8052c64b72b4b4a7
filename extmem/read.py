"""Read files into memory as the command line does, for the queries that take texts or patterns."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from extmem._util.arguments import Path, texts_of
from extmem.errors import OptionError
from extmem.ingest.document import Document
from extmem.options import READING


def read_documents(
    inputs: Path | Iterable[Path], *, on_note: Callable[[str], object] | None = None, **options: Any
) -> Iterator[Document]:
    """Read files as `build` would, one document at a time and without their metadata.

    Parameters
    ----------
    inputs : str or path, or an iterable of them
        Files, directory trees, and `"-"` for standard input.
    on_note : callable, optional
        Is called with a sentence about anything that was skipped, or may have been misread.
    **options
        The options of `build` that say how to read the inputs.

    Returns
    -------
    iterator of Document

    Raises
    ------
    InputError
        If an input is missing or malformed.
    OptionError
        If an option cannot be used.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("test.jsonl").write_text('{"question": "To be?"}')
    >>> [each.text for each in extmem.read_documents("test.jsonl", text_field="question")]
    [b'To be?']
    """
    from extmem.ingest.in_memory import documents_of

    if foreign := options.keys() - {*READING}:
        raise OptionError(f"{min(foreign)}: the options here are {', '.join(READING)}")
    return documents_of(texts_of(inputs), options, on_note or _unheard)


def read_patterns(
    path: Path,
    *,
    hex: bool = False,
    dna: bool = False,
    fasta: bool = False,
    on_note: Callable[[str], object] | None = None,
) -> list[tuple[bytes, str, int]]:
    r"""Read a file that has a pattern on each line, or is FASTA or FASTQ.

    Parameters
    ----------
    path : str or path
        As for `read_text`.
    hex : bool
        Each line is hexadecimal bytes.
    dna : bool
        The patterns are bases, so white space around them does not count.
    fasta : bool
        Take a file that starts with `>` for FASTA, whatever its name. `dna` implies it.
    on_note : callable, optional
        Is called with a sentence about anything that was skipped, or may have been misread.

    Returns
    -------
    list of tuple
        Each pattern; its sequence's id, or else itself as text; and the number of its line.

    Raises
    ------
    InputError
        If the file cannot be read, or has an empty pattern.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("primers.fa").write_text(">first primer\nACGT\n")
    >>> extmem.read_patterns("primers.fa")
    [(b'ACGT', 'first', 1)]
    """
    from extmem.ingest.pattern_file import patterns_in

    return patterns_in(os.fsdecode(path), hex, dna, fasta, on_note or _unheard)


def read_text(path: Path) -> bytes:
    """Read a whole file, unpacked, and as UTF-8 if it is in another form of Unicode.

    Parameters
    ----------
    path : str or path
        A file, which may be compressed; or `"-"` for standard input.

    Returns
    -------
    bytes

    Raises
    ------
    InputError
        If the file cannot be read.

    Examples
    --------
    >>> import pathlib
    >>> _ = pathlib.Path("essay.txt").write_text("To be", "utf-16")
    >>> extmem.read_text("essay.txt")
    b'To be'
    """
    from extmem.ingest.whole_file import whole_text

    return whole_text(os.fsdecode(path), "text")


def _unheard(message: str) -> None:
    pass
