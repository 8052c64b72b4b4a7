"""Put records together again from their shapes, which `records.py` describes."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.bytes cimport PyBytes_AS_STRING
from cpython.unicode cimport PyUnicode_AsEncodedString, PyUnicode_DATA, PyUnicode_GET_LENGTH
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from extmem.structures._bits cimport load64
from extmem.structures._json_text cimport plain_bytes

from json.encoder import encode_basestring

from extmem_storage.errors import MalformedData

cdef extern from *:
    bint PyUnicode_IS_ASCII(object)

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


@cython.final
cdef class Cursor:
    """A column's values in order. Each code is a place in `texts`: strings, or else their JSON."""

    cdef list texts
    cdef const int64_t[::1] codes
    cdef Py_ssize_t at
    cdef bint are_strings

    def __init__(self, list texts not None, const int64_t[::1] codes not None, bint are_strings):
        self.texts, self.codes, self.are_strings = texts.copy(), codes, are_strings

    def __iter__(self):
        """It has an item for each value that is left."""
        return iter(range(self.at, self.codes.shape[0]))

    cdef int add_next(self, Spelling into) except -1:
        cdef Py_ssize_t size
        cdef const uint8_t* data
        cdef uint8_t* target
        if self.at == self.codes.shape[0] or <size_t>self.codes[self.at] >= <size_t>len(self.texts):
            raise StopIteration
        cdef Py_ssize_t code = self.codes[self.at]
        text, self.at = self.texts[code], self.at + 1
        if type(text) is str and PyUnicode_IS_ASCII(text):
            data, size = <const uint8_t*>PyUnicode_DATA(text), PyUnicode_GET_LENGTH(text)
            if needs_no_escape(data, size):
                target = into.room(size + 2)
                target[0], target[size + 1] = c'"', c'"'
                memcpy(target + self.are_strings, data, size)
                into.size += size + 2 * self.are_strings
                return 0
        if type(text) is not bytes:
            text = self.texts[code] = as_bytes(encode_basestring(text))
        return into.add(PyBytes_AS_STRING(text), len(<bytes>text))


@cython.final
cdef class Spelling:
    cdef bytearray memory
    cdef Py_ssize_t size

    cdef inline int add(self, const char* data, Py_ssize_t size) except -1:
        memcpy(self.room(size), data, size)
        self.size += size
        return 0

    cdef inline uint8_t* room(self, Py_ssize_t size) except NULL:
        if self.size + size > len(self.memory):
            PyByteArray_Resize(self.memory, 2 * (self.size + size))
        return <uint8_t*>PyByteArray_AS_STRING(self.memory) + self.size


def spell(list shapes not None, const int64_t[::1] codes not None, dict cursors not None):
    """The JSON of a record for each code of a shape, in UTF-8."""
    cdef list forms = [], records = [], form
    cdef Spelling spelling = Spelling()
    cdef Py_ssize_t at
    spelling.memory = bytearray(256)
    try:
        for shape in shapes:
            add_to_form(form := [""], shape, cursors)
            forms.append([as_bytes(piece) if type(piece) is str else piece for piece in form])
        for at in range(codes.shape[0]):
            spelling.size = 0
            for piece in <list>forms[<size_t>codes[at]]:
                if type(piece) is bytes:
                    spelling.add(PyBytes_AS_STRING(piece), len(<bytes>piece))
                elif type(piece) is Cursor:
                    (<Cursor>piece).add_next(spelling)
                else:
                    for _ in range(<Py_ssize_t>piece[1]):
                        spelling.add(b",", 1)
                        (<Cursor?>piece[0]).add_next(spelling)
            records.append(PyByteArray_AS_STRING(spelling.memory)[: spelling.size])
    except (StopIteration, KeyError, TypeError, OverflowError):
        raise MalformedData("a record's shape does not fit its columns") from None
    return records


cdef inline bint needs_no_escape(const uint8_t* text, Py_ssize_t size) noexcept:
    cdef Py_ssize_t at
    if size < 8:
        for at in range(size):
            if text[at] < c" " or text[at] in b'"\\':
                return False
        return True
    for at in range(0, size, 8):
        if plain_bytes(load64(text + min(at, size - 8))) < 8:
            return False
    return True


cdef inline bytes as_bytes(text):
    return PyUnicode_AsEncodedString(text, NULL, "surrogatepass")


cdef add_to_form(list form, shape, dict cursors):
    """A form has texts, and between each two a cursor, perhaps with a number of values."""
    if type(shape) is int:
        form += cursors[shape], ""
    elif type(shape) is str:
        form[len(form) - 1] += shape
    elif type(shape) is dict:
        form[len(form) - 1] += "{"
        for place, (key, inner) in enumerate((<dict>shape).items()):
            form[len(form) - 1] += f"{',' if place else ''}{encode_basestring(key)}:"
            add_to_form(form, inner, cursors)
        form[len(form) - 1] += "}"
    else:
        form[len(form) - 1] += "["
        column = None
        for place, inner in enumerate(<list>shape):
            if type(inner) is int and inner < 0:
                form += (column, -inner), ""
            else:
                form[len(form) - 1] += "," if place else ""
                add_to_form(form, inner, cursors)
                column = cursors[inner] if type(inner) is int else None
        form[len(form) - 1] += "]"
