"""Text from a corpus or a file name, made safe to show."""

import re

# C0 and C1 controls, line separators, marks that reorder a line, and bytes that were not UTF-8.
_CONTROLS = "\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069"
_SURROGATES = "\ud800-\udfff"
_NAMED = {"\t": r"\t", "\n": r"\n", "\r": r"\r"}


def printable(text: str, keep_lines: bool = False) -> str:
    """Escape whatever a terminal would act on. `keep_lines` lets tabs and line ends through."""
    if keep_lines:
        return re.sub(f"(?!\r\n)[{_CONTROLS}{_SURROGATES}]", _escaped, text)
    return text if text.isprintable() else re.sub(f"[\t\n{_CONTROLS}{_SURROGATES}]", _escaped, text)


def without_surrogates(text: str) -> str:
    """For a format that holds only Unicode: escape the bytes that were not UTF-8."""
    return text if text.isascii() else re.sub(f"[{_SURROGATES}]", _escaped, text)


def as_cell(value: object) -> object:
    """For CSV: a spreadsheet would run text that starts like a formula."""
    if not isinstance(value, str):
        return value
    return _guard(value) + printable(value)


def as_text_cell(value: object) -> object:
    """The same for a cell that keeps its tabs and line ends."""
    return _guard(value) + printable(value, keep_lines=True) if isinstance(value, str) else value


def _guard(text: str) -> str:
    return "'" * text.lstrip().startswith(("=", "+", "-", "@"))


def _escaped(match: re.Match[str]) -> str:
    character, code = match[0], ord(match[0])
    if character in _NAMED:
        return _NAMED[character]
    if code < 0x80 or 0xDC80 <= code <= 0xDCFF:
        return f"\\x{code & 0xFF:02x}"
    return f"\\u{code:04x}"
