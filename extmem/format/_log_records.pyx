"""Take the records of `log.py` apart.

A log may have thousands of records, and is read whenever its store is opened. Python's parser of
JSON took most of that time, so it gets only the strings that have escapes.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from extmem.structures._bits cimport load32

import json

from extmem_storage.errors import MalformedData

cdef enum:
    MOST_DIGITS = 18


@cython.final
cdef class Parsed:
    """What some records hold together."""

    cdef readonly list names, extras
    cdef readonly bytearray text  # each new one, and a zero
    cdef readonly list stops  # where each ends in that, its zero included
    cdef readonly list deleted
    cdef readonly dict deleted_texts
    cdef readonly list documents_after, deletions_after  # each record
    cdef const char* at
    cdef const char* header_end
    cdef const char* body
    cdef const char* end
    cdef size_t used

    def __init__(self, list records not None):
        self.names, self.extras, self.stops, self.deleted, self.deleted_texts = [], [], [], [], {}
        self.documents_after, self.deletions_after = [], []
        # A document's part of a header is longer than its zero.
        self.text = bytearray(sum(map(len, records)))
        for record in records:
            try:
                self.add(record)
            except ValueError:
                raise MalformedData("a record's header is not lists of the right form") from None
            self.documents_after.append(len(self.names))
            self.deletions_after.append(len(self.deleted))
        PyByteArray_Resize(self.text, self.used)

    cdef int add(self, bytes record) except -1:
        cdef const char* start = record
        cdef size_t before = len(self.deleted)
        cdef int64_t size
        if len(record) < 4 or load32(start) > <size_t>len(record) - 4:
            raise ValueError
        self.at, self.end = start + 4, start + len(record)
        self.header_end = self.body = self.at + load32(start)
        self.expect(b"[")
        if self.opens():
            self.add_document()
            while self.goes_on():
                self.add_document()
        self.expect(b",")
        if self.opens():
            self.add_deletion()
            while self.goes_on():
                self.add_deletion()
        if self.takes(b",") and self.opens():
            spelled = {self.number()}
            while self.goes_on():
                spelled.add(self.number())
            for document, size in self.deleted[before:]:
                if document in spelled:
                    self.deleted_texts[document] = self.next_text(size)[:size]
        return self.expect(b"]")

    cdef int add_document(self) except -1:
        self.expect(b"[")
        self.names.append(self.string())
        self.expect(b",")
        cdef int64_t size = self.number()
        memcpy(PyByteArray_AS_STRING(self.text) + self.used, self.next_text(size), size)
        self.used += size + 1
        self.stops.append(self.used)
        self.extras.append(self.string() if self.takes(b",") else "")
        return self.expect(b"]")

    cdef int add_deletion(self) except -1:
        self.expect(b"[")
        document = self.number()
        self.expect(b",")
        if (size := self.number()) >> 48:
            raise ValueError
        self.deleted.append((document, size))
        return self.expect(b"]")

    cdef const char* next_text(self, int64_t size) except NULL:
        if size > self.end - self.body:
            raise MalformedData("a document does not fit its record")
        self.body += size
        return self.body - size

    cdef str string(self):
        self.expect(b'"')
        cdef const char* start = self.at
        cdef bint has_escapes = False
        while self.at < self.header_end and self.at[0] != b'"':
            has_escapes |= self.at[0] == b"\\"
            self.at += 1 + (self.at[0] == b"\\")
        self.expect(b'"')
        if has_escapes:
            return json.loads(PyUnicode_DecodeUTF8(start - 1, self.at - start + 1, "surrogatepass"))
        return PyUnicode_DecodeUTF8(start, self.at - 1 - start, "surrogatepass")

    cdef int64_t number(self) except -1:
        cdef int64_t value = 0, digits = 0
        self.skip_spaces()
        while self.at < self.header_end and b"0" <= self.at[0] <= b"9" and digits < MOST_DIGITS:
            value, digits = 10 * value + self.at[0] - ord("0"), digits + 1
            self.at += 1
        if not digits:
            raise ValueError
        return value

    cdef bint opens(self) except -1:
        """Pass a list's start, and say whether it has anything."""
        self.expect(b"[")
        return not self.takes(b"]")

    cdef bint goes_on(self) except -1:
        return self.takes(b",") or self.expect(b"]")

    cdef int expect(self, char wanted) except -1:
        if not self.takes(wanted):
            raise ValueError
        return 0

    cdef bint takes(self, char wanted) noexcept:
        self.skip_spaces()
        cdef bint is_there = self.at < self.header_end and self.at[0] == wanted
        self.at += is_there
        return is_there

    cdef void skip_spaces(self) noexcept:
        while self.at < self.header_end and self.at[0] == b" ":
            self.at += 1
