"""A public named tuple keeps its length between releases, so later fields are plain attributes."""

from typing import TYPE_CHECKING, Any, ClassVar, Self


class WithLaterFields:
    """It comes before the named tuple among the bases. Each later field has a class default."""

    _later_fields: ClassVar[tuple[str, ...]]

    def _later(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._later_fields}

    if not TYPE_CHECKING:  # which gives a named tuple's `_replace` the types of its fields

        def _replace(self, /, **changes: Any) -> Self:
            later = {name: changes.pop(name) for name in self._later_fields if name in changes}
            replaced = super()._replace(**changes)
            vars(replaced).update(vars(self) | later)
            return replaced

        __replace__ = _replace
