"""Put records together again from their shapes, which `records.py` describes."""

from extmem_storage.errors import MalformedData

cdef enum:
    DEEPEST = 64  # the writer goes less deep, so only damage does


def note_columns(shape, set columns not None, int depth=0):
    if type(shape) is int:
        columns.add(shape)
    elif type(shape) in (dict, list) and depth < DEEPEST:
        for inner in shape.values() if type(shape) is dict else shape:
            note_columns(inner, columns, depth + 1)
    elif type(shape) is not str:
        raise MalformedData("a record has a malformed shape")


def assemble(list shapes not None, dict values not None, parse):
    """`values` has an iterator for each column. `parse` reads a value that lies in a shape."""
    try:
        return [filled(shape, values, parse) for shape in shapes]
    except (StopIteration, KeyError, TypeError, OverflowError):
        raise MalformedData("a record's shape does not fit its columns") from None


cdef filled(shape, dict values, parse):
    if type(shape) is int:
        return next(values[shape])
    if type(shape) is str:
        return parse(shape)
    if type(shape) is dict:
        return {key: filled(inner, values, parse) for key, inner in (<dict>shape).items()}
    items, column = [], None
    for inner in <list>shape:
        if type(inner) is int and inner < 0:
            for _ in range(-inner):
                items.append(next(column))
        else:
            items.append(filled(inner, values, parse))
            column = values[inner] if type(inner) is int else None
    return items
