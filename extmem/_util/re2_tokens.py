"""Cut an expression in RE2's syntax into tokens."""

import re
from functools import cache

# Inside brackets: a named class, or else a character and perhaps the other end of a range.
_CHARACTER = r"(?:\\(?:x\{[^}]*\}|x..|[0-7]{1,3}|.)|.)"
_MEMBER = (
    rf"\[:\^?[a-z]+:\]|\\[pP](?:\{{[^}}]*\}}|.)|\\[dDsSwW]|{_CHARACTER}(?:-(?!\]){_CHARACTER})?"
)
_TOKEN = r"""(?P<quoted>\\Q.*?(?:\\E|\Z))
    | (?P<set>\[\^?+(?>MEMBER)(?:(?!\])(?>MEMBER))*+\])
    | (?P<flags>\(\?[a-zA-Z-]*\))
    | (?P<open>\((?:\?[a-zA-Z-]*:|\?P?<[^>]*>)?)
    | (?P<repeat>(?:[*+?]|\{(?:0|[1-9]\d{0,8})(?:,(?:0|[1-9]\d{0,8})?)?\})\??)
    | (?P<escape>\\(?:[pPx]\{[^}]*\}|[pP].|x..|[0-7]{1,3}|.))
    | (?P<plain>.)""".replace("MEMBER", _MEMBER)
_SPECIAL = re.compile(r"[\\.+*?()|\[\]{}^$]")


@cache
def tokenizer() -> re.Pattern[str]:
    """Compiling this takes as long as a search does, and a plain pattern does not need it."""
    return re.compile(_TOKEN, re.VERBOSE | re.DOTALL | re.ASCII)


def is_plain(expression: str) -> bool:
    return _SPECIAL.search(expression) is None
