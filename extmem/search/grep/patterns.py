"""What grep asks of its patterns, and which matcher answers for which."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Protocol

from extmem._util.re2_tokens import is_plain
from extmem.errors import UsageError
from extmem.results.line import Bounds
from extmem.search.grep import syntax
from extmem.search.grep._sheet import plain_matches

if TYPE_CHECKING:
    from extmem.search.grep._sieve import Sieve

# Up to this many bytes of plain patterns, RE2 is the faster.
MOST_PLAIN_BYTES = 256


class LinePatterns(Protocol):
    encoding: str
    """UTF-8; or Latin-1 for patterns that are not UTF-8, and so are matched byte by byte."""
    ignores_case: bool
    need: syntax.Need

    def sieve(self) -> "Sieve":
        """Every line that matches passes it."""

    def matches(self, text: bytes, every_match: bool) -> Iterable[Bounds]:
        """Left to right, in lines that each have their line end. Any thread may call it.

        An empty match counts only where no other has just ended. Without `every_match`, a line may
        come with only its first.
        """


def compiled(
    patterns: Sequence[bytes], fixed: bool, ignore_case: bool, word: bool, whole_line: bool = False
) -> LinePatterns:
    try:
        encoding, texts = "utf-8", [pattern.decode() for pattern in patterns]
    except UnicodeDecodeError:
        encoding, texts = "latin-1", [pattern.decode("latin-1") for pattern in patterns]
    fixed = fixed or all(map(is_plain, texts))
    if any("\n" in text if fixed else syntax.has_line_end(text) for text in texts):
        raise UsageError("grep matches within a line; for text across lines, use locate")
    word = word and not whole_line
    if fixed and len(patterns) == 1 and patterns[0] and not (ignore_case or word or whole_line):
        return _Plain(texts[0], encoding)
    if fixed and sum(map(len, patterns)) > MOST_PLAIN_BYTES:
        from extmem.search.grep.literals import Literals

        return Literals(texts, encoding, ignore_case, word, whole_line)
    from extmem.search.grep.expression import Expression

    return Expression(texts, encoding, fixed, ignore_case, word, whole_line)


class _Plain:
    """One plain text, which is found ten times as fast as RE2 can be called."""

    ignores_case = False

    def __init__(self, text: str, encoding: str) -> None:
        self._text, self.encoding, self.need = text, encoding, syntax.Need(False, [text])

    def sieve(self) -> "Sieve":
        from extmem.search.grep.outline import sieve_for

        return sieve_for([self._text], self.encoding, True, False)

    def matches(self, text: bytes, every_match: bool) -> Iterator[Bounds]:
        return plain_matches(self._text.encode(self.encoding), text, every_match)
