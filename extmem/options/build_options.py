"""The values of all the options, and how a build shares out its memory by them."""

from typing import Any

from extmem._util.cores import cores
from extmem.kinds import KINDS
from extmem.options._types import OptionValues
from extmem.options.table import AUTO, LEAST_MEMORY, OPTIONS, PER_INDEX, USUAL_PAGE

# What a build takes besides its large arrays: the interpreter, blocks in flight, the list of names.
_FIXED_MEMORY = 76 << 20
# It has room for pages of the usual size. The entries of one being packed take many times its size.
_MEMORY_A_PAGE_BYTE = 20
_MEMORY_A_JOB = 6 << 20
# Past the first two, a thread is started only for each so much of the budget.
_BUDGET_A_JOB = 128 << 20
_MOST_JOBS = 64
# Only one segment can be filled at a time, and that is about a quarter of its work.
_MOST_AT_ONCE = 4


class BuildOptions(OptionValues):
    __slots__ = ()

    @property
    def settings(self) -> dict[str, Any]:
        """What, besides the kind and the page size, decides how a segment is made."""
        return KINDS[self.kind].settings_among(self._asdict()) if self.kind != AUTO else {}

    @property
    def wants_records(self) -> bool:
        """Whether a text field was asked for, even if it is the default one."""
        return not isinstance(self.text_field, str)

    @property
    def text_fields(self) -> tuple[str, ...]:
        return (self.text_field,) if isinstance(self.text_field, str) else self.text_field

    @property
    def needed_text_fields(self) -> tuple[str, ...]:
        """Those that every record has; or all of them, if none has to be there."""
        fields = self.text_fields
        return tuple(field for field in fields if not field.endswith("?")) or fields

    def for_index(self, kind: str, page_size: int, settings: dict[str, Any]) -> "BuildOptions":
        """These options, but making segments like those of an index that exists."""
        checked = {
            name: OPTIONS[name].checked(value)
            for name, value in settings.items()
            if name in PER_INDEX
        }
        # An index that is older than an option has its default.
        defaults = {option.name: option.default for option in KINDS[kind].options}
        return self._replace(kind=kind, page_size=page_size, **defaults | checked)

    def with_memory(self, remembered: int) -> "BuildOptions":
        """If no budget was given, take the one that an index remembers, or else the default."""
        inherited = max(remembered, LEAST_MEMORY) if remembered else BuildOptions().memory
        return self._replace(memory=self.memory or inherited)

    @property
    def threads(self) -> int:
        return min(self.jobs or cores(), _most_jobs(self.memory))

    @property
    def segment_memory(self) -> int:
        """What a kind's builder may spend, which decides how large a segment is.

        It leaves room for as many threads as the budget allows, so that `jobs` changes no segment.
        """
        return self.memory - self._fixed_memory - _MEMORY_A_JOB * _most_jobs(self.memory)

    @property
    def segment_capacity(self) -> int:
        """About how much text a segment holds."""
        return KINDS[self.kind].builder().capacity(self.settings, self.segment_memory)

    @property
    def segments_at_once(self) -> int:
        """How many segments the memory can build at the same time, each as large as any can be."""
        builder, settings, memory = KINDS[self.kind].builder(), self.settings, self.segment_memory
        largest = builder.capacity(settings, memory)
        # Half of a share must be enough, since a builder with the bare minimum makes a worse index.
        shares = range(2, _MOST_AT_ONCE + 1)
        return 1 + sum(builder.capacity(settings, memory // (2 * n)) == largest for n in shares)

    def memory_for(self, segment_memory: int) -> int:
        """A budget that leaves a builder so much."""
        least = segment_memory + self._fixed_memory
        return least + _MEMORY_A_JOB * _most_jobs(least + least // 16)

    @property
    def _fixed_memory(self) -> int:
        return _FIXED_MEMORY + _MEMORY_A_PAGE_BYTE * max(self.page_size - USUAL_PAGE, 0)


def _most_jobs(memory: int) -> int:
    return min(max(memory // _BUDGET_A_JOB, 2), _MOST_JOBS)
