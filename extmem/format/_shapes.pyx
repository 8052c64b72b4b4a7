"""Put records together again from their shapes, which `records.py` describes."""

from json.encoder import encode_basestring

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


def spell(list shapes not None, codes, dict values not None):
    """The JSON of a record for each code of a shape. Here the iterators give JSON too."""
    cdef list forms = [], records = [], pieces, form
    try:
        for shape in shapes:
            forms.append(form := [""])
            add_to_form(form, shape, values)
        for code in codes:
            pieces = []
            for piece in <list>forms[<size_t>code]:
                if type(piece) is str:
                    pieces.append(piece)
                elif type(piece) is tuple:
                    for _ in range(<Py_ssize_t>piece[1]):
                        pieces.append(",")
                        pieces.append(next(piece[0]))
                else:
                    pieces.append(next(piece))
            records.append("".join(pieces))
    except (StopIteration, KeyError, TypeError, OverflowError):
        raise MalformedData("a record's shape does not fit its columns") from None
    return records


cdef add_to_form(list form, shape, dict values):
    """A form has texts, and between each two an iterator, perhaps with a number of values."""
    if type(shape) is int:
        form += values[shape], ""
    elif type(shape) is str:
        form[len(form) - 1] += shape
    elif type(shape) is dict:
        form[len(form) - 1] += "{"
        for place, (key, inner) in enumerate((<dict>shape).items()):
            form[len(form) - 1] += f"{',' if place else ''}{encode_basestring(key)}:"
            add_to_form(form, inner, values)
        form[len(form) - 1] += "}"
    else:
        form[len(form) - 1] += "["
        column = None
        for place, inner in enumerate(<list>shape):
            if type(inner) is int and inner < 0:
                form += (column, -inner), ""
            else:
                form[len(form) - 1] += "," if place else ""
                add_to_form(form, inner, values)
                column = values[inner] if type(inner) is int else None
        form[len(form) - 1] += "]"
