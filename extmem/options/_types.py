"""The options' values as a tuple. `_types.pyi` is made from the same table, for type checkers."""

from collections import namedtuple

from extmem.options.table import OPTIONS

OptionValues = namedtuple("OptionValues", OPTIONS, defaults=[o.default for o in OPTIONS.values()])
