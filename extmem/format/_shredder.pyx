"""Take the JSON of records apart into shapes and the values of columns, as `records.py` says.

The JSON must be sound, with no key twice in an object. The readers see to that.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.bytes cimport PyBytes_AS_STRING
from libc.math cimport isfinite, signbit
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t, uint8_t
from libc.string cimport memcmp, memcpy

from extmem.format._codes cimport LONGEST_TIME, as_decimal, as_float, as_time, spelled_decimal
from extmem.structures._json_text cimport after_number, after_spaces, closing_quote, unescape
from extmem.structures.columns._writer cimport ColumnWriter, TextWriter

from json import dumps, loads

cdef enum:
    DEEPEST = 16
    BYTES_A_VALUE = 64
    SURELY_AN_INTEGER = 18  # digits


@cython.final
cdef class Node:
    """A place in the records. A list adds no level to it."""

    cdef object field  # its name; () for what holds fields, and None for the other extras
    cdef bytes label  # its key, with the quotes
    cdef dict children, columns
    cdef list order  # the children that the latest object had, which the next is likely to have
    cdef bytes time_type  # that of its latest time
    cdef ColumnWriter times
    cdef str text_type, null_type
    cdef bint is_in_lists

    def __init__(self, field, bytes label, str text_type="text", str null_type="constant"):
        self.field, self.label, self.children, self.columns = field, label, {}, {}
        self.order, self.time_type, self.text_type, self.null_type = [], b"", text_type, null_type


@cython.final
cdef class Shredder:
    """`owner` hands out the places and the columns, for as long as it has room for more."""

    cdef object owner
    cdef Node root
    cdef TextWriter shapes
    cdef ColumnWriter inlined, weights
    cdef bytearray shape
    cdef size_t size, weight, heavy, open_lists
    cdef int64_t key
    cdef bint has_inlined
    cdef const uint8_t* at
    cdef const uint8_t* end

    def __init__(self, owner, shapes, inlined, weights, size_t heavy):
        self.owner, self.root, self.shape = owner, Node(None, b""), bytearray()
        self.shapes, self.inlined, self.weights, self.heavy = shapes, inlined, weights, heavy

    def add(self, const int64_t[::1] ids, int64_t first, list names, list extras):
        """Return the records' weight."""
        cdef Py_ssize_t number
        cdef size_t total = 0
        cdef bytes record
        for number in range(min(ids.shape[0], len(names), len(extras))):
            record = extras[number] or b"{}"
            self.at = <const uint8_t*>PyBytes_AS_STRING(record)
            self.end, self.weight = self.at + len(record), len(names[number]) + len(record)
            self.key, self.size, self.has_inlined = ids[number] - first, 0, False
            self.add_object(self.root, 0)
            self.shapes.add_text(self.key, PyByteArray_AS_STRING(self.shape)[: self.size])
            if self.has_inlined:
                self.inlined.add(self.key, 0)
            if self.weight >= self.heavy:
                self.weights.add(self.key, self.weight)
            total += self.weight
        return total

    cdef inline bint goes_on(self, uint8_t closing) except -1:
        """Pass a bracket or a comma, and say whether a member or an item follows."""
        if self.at >= self.end:
            raise ValueError("a record's JSON is cut short")
        self.at = after_spaces(self.at)
        if self.at[0] != closing and self.at < self.end:
            self.at = after_spaces(self.at + 1)
        if self.at[0] != closing:
            return True
        self.at += 1
        return False

    cdef const uint8_t* pass_string(self, bint* has_escapes) except NULL:
        """Return where it started."""
        cdef const uint8_t* start = self.at
        cdef const uint8_t* quote = closing_quote(start + 1, self.end, has_escapes)
        if quote == NULL:
            raise ValueError("a record's JSON is cut short")
        self.at = quote + 1
        return start

    cdef int add_object(self, Node node, int depth) except -1:
        cdef Node child
        cdef Py_ssize_t count = 0
        while self.goes_on(c"}"):
            child = self.child_of(node, count)
            self.write(b"," if count else b"{")
            self.write(child.label)
            self.write(b":")
            self.at, count = after_spaces(self.at), count + 1
            self.at = after_spaces(self.at + (self.at[0] == c":"))
            if child.children is None:
                self.inline(child)
            else:
                self.add_rest(child, self.add_plain(child), depth + 1)
        return self.write(b"}" if count else b"{}")

    cdef int add_list(self, Node node, int depth) except -1:
        cdef size_t start = self.size
        cdef int64_t repeats = 0
        cdef ColumnWriter column, previous = None
        self.open_lists += 1
        while self.goes_on(c"]"):
            column = self.add_plain(node)
            if column is not None and column is previous:
                repeats += 1
                continue
            if repeats:
                self.write(b",-")
                self.write_number(repeats)
            self.write(b"," if self.size > start else b"[")
            self.add_rest(node, column, depth + 1)
            previous, repeats = column, 0
        self.open_lists -= 1
        if repeats:
            self.write(b",-")
            self.write_number(repeats)
        return self.write(b"]" if self.size > start else b"[]")

    cdef int add_rest(self, Node node, ColumnWriter column, int depth) except -1:
        """Write the shape of a value that this column has taken, or else of the next value."""
        if column is not None:
            return self.write_number(column.number)
        if depth < DEEPEST and self.at[0] == c"{":
            return self.add_object(node, depth)
        if depth < DEEPEST and self.at[0] == c"[":
            return self.add_list(node, depth)
        return self.inline(node)

    cdef ColumnWriter add_plain(self, Node node):
        """Take the next value, unless it is an object or a list, or there is no column for it."""
        cdef const uint8_t* start = self.at
        cdef ColumnWriter column = None
        self.weight += BYTES_A_VALUE
        if start[0] == c'"':
            column = self.add_string(node)
        elif start[0] in b"nft":
            self.at = min(start + 4 + (start[0] == c"f"), self.end)
            if start[0] == c"n":
                column = self.add_code(node, node.null_type, 0)
            else:
                column = self.add_code(node, "constant", 1 + (start[0] == c"t"))
        elif start[0] not in b"{[":
            column = self.add_number(node)
        if column is None:
            self.at = start
        elif self.open_lists and not node.is_in_lists:
            node.is_in_lists = True
            self.owner.note_in_lists(node.field)
        return column

    cdef ColumnWriter add_string(self, Node node):
        cdef bint has_escapes = False, has_surrogate = False
        cdef const uint8_t* start = self.pass_string(&has_escapes) + 1
        cdef Py_ssize_t size = self.at - 1 - start
        cdef char[LONGEST_TIME + 1] pattern
        cdef int64_t code = 0
        cdef bytes text
        if has_escapes:
            text = bytes(size)
            size = unescape(start, start + size, <uint8_t*>PyBytes_AS_STRING(text), &has_surrogate)
            return self.add_text(node, node.text_type, text[:size])
        if not as_time(<const char*>start, size, pattern, &code):
            return self.add_text(node, node.text_type, (<const char*>start)[:size])
        if size != len(node.time_type) or memcmp(pattern, <const char*>node.time_type, size):
            node.time_type = pattern[:size]
            node.times = self.column(node, node.time_type.decode())
        if node.times is not None:
            node.times.add(self.key, code)
        return node.times

    cdef ColumnWriter add_number(self, Node node):
        cdef bint is_whole = False
        cdef const uint8_t* start = self.at
        cdef const uint8_t* stop = after_number(start, &is_whole)
        cdef int64_t code = 0
        if stop == NULL:
            raise ValueError("a record's JSON is malformed")
        self.at = stop
        if is_whole and stop - start <= SURELY_AN_INTEGER:
            for digit in (start + (start[0] == c"-"))[: stop - start - (start[0] == c"-")]:
                code = 10 * code + digit - c"0"
            return self.add_code(node, "integer", -code if start[0] == c"-" else code)
        if not is_whole and spelled_decimal(<const char*>start, stop - start, &code):
            return self.add_code(node, "decimal", code)
        spelled = (<const char*>start)[: stop - start]
        if is_whole:
            if stop - start <= SURELY_AN_INTEGER + 2 and INT64_MIN <= int(spelled) <= INT64_MAX:
                return self.add_code(node, "integer", int(spelled))
            return self.add_text(node, "json", spelled)
        cdef double number = float(spelled)
        if not isfinite(number):  # JSON has no such number, so it is kept as its name
            return self.add_text(node, "text", dumps(number).encode())
        if number == 0 and signbit(number):
            return self.add_text(node, "json", b"-0.0")
        if as_decimal(number, &code):
            return self.add_code(node, "decimal", code)
        return self.add_code(node, "float", as_float(number))

    cdef ColumnWriter add_code(self, Node node, str type, int64_t code):
        cdef ColumnWriter column = self.column(node, type)
        if column is not None:
            column.add(self.key, code)
        return column

    cdef ColumnWriter add_text(self, Node node, str type, bytes text):
        cdef TextWriter column = self.column(node, type)
        if column is not None:
            column.add_text(self.key, text)
        return column

    cdef ColumnWriter column(self, Node node, str type):
        column = node.columns.get(type)
        if column is None and (column := self.owner.new_column(node.field, type)) is not None:
            node.columns[type] = column
        return column

    cdef Node child_of(self, Node node, Py_ssize_t place):
        """Pass the next key. A child that there is no room for has no children, and is not kept."""
        cdef bint has_escapes = False
        cdef const char* start = <const char*>self.pass_string(&has_escapes)
        cdef Py_ssize_t size = <const char*>self.at - start
        cdef Node child = node.order[place] if place < len(node.order) else None
        if child is not None and len(child.label) == size:
            if memcmp(PyBytes_AS_STRING(child.label), start, size) == 0:
                return child
        label = start[:size]
        if (child := node.children.get(label)) is None:
            key = label.decode("utf-8", "surrogatepass")
            key = loads(key, strict=False) if has_escapes else key[1 : len(key) - 1]
            if node is self.root and key in ("metadata", "named"):
                child = Node((), label, "text", "name" if key == "named" else "constant")
            elif node is self.root:
                child = Node(None, label, "cells" if key == "cells" else "text")
            elif node.field is None or node.field == ():
                child = Node(None if node.field is None else key, label, "text", node.null_type)
            else:
                child = Node(f"{node.field}.{key}", label)
            if not (node is self.root or self.owner.takes_place(child.field or key)):
                child.children = None
                return child
            node.children[label] = child
        node.order[place : place + 1] = [child]
        return child

    cdef int inline(self, Node node) except -1:
        """Pass the next value, and put it into the shape."""
        cdef const uint8_t* start = self.at
        cdef bint has_escapes = False
        cdef Py_ssize_t depth = 0
        while self.at < self.end and (depth or self.at[0] not in b",]}"):
            depth += (self.at[0] in b"[{") - (self.at[0] in b"]}")
            if self.at[0] == c'"':
                self.pass_string(&has_escapes)
            else:
                self.at += 1
        self.has_inlined |= node.field is not None
        cdef bytes spelled = (<const char*>start)[: self.at - start]
        # A number with an exponent may be too large, and is then kept as the name of an infinity.
        if start[0] in b"[{" or (start[0] not in b'"tf' and (b"e" in spelled or b"E" in spelled)):
            spelled = self.owner.note_inlined_within(node.field, spelled)
        elif node.field is not None:
            self.owner.note_inlined(node.field)
        return self.write(b'"' + spelled.replace(b"\\", b"\\\\").replace(b'"', b'\\"') + b'"')

    cdef int write_number(self, size_t number) except -1:
        cdef char[20] digits
        cdef size_t at = 20
        while number or at == 20:
            at -= 1
            digits[at], number = c"0" + number % 10, number // 10
        return self.append(digits + at, 20 - at)

    cdef inline int write(self, bytes part) except -1:
        return self.append(PyBytes_AS_STRING(part), len(part))

    cdef inline int append(self, const char* data, size_t size) except -1:
        if self.size + size > <size_t>len(self.shape):
            self.shape += bytes(self.size + size)
        memcpy(PyByteArray_AS_STRING(self.shape) + self.size, data, size)
        self.size += size
        return 0
