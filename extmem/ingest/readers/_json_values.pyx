"""Put each record of a JSON array, or of a run of JSON objects, on a line of its own.

It only follows strings and brackets. Python's own parser then reads each line, so that an array is
read just as JSON Lines are. Streaming parsers refuse NaN, lose lone surrogates, and hold a record
of any size.
"""

cimport cython
from libc.stdint cimport uint8_t


@cython.final
cdef class RecordSplitter:
    cdef size_t depth  # inside the record
    cdef bint in_array, in_record, in_string, is_escaped

    @property
    def is_inside(self):
        """Whether the data so far ends before its array or its last record does."""
        return self.in_array or self.depth > 0 or self.in_string

    def split(self, bytes chunk not None):
        lines = bytearray(2 * len(chunk) + 1)
        cdef uint8_t[::1] target = lines
        cdef size_t size = 0
        cdef uint8_t byte
        cdef bint ends
        for byte in chunk:
            ends = False
            if self.in_string:
                if byte in b"\r\n":  # strictly it is not allowed there, but it means what it says
                    target[size], size, byte = ord("\\"), size + 1, 114 if byte == 13 else 110
                self.in_string = self.is_escaped or byte != ord('"')
                self.is_escaped = not self.is_escaped and byte == ord("\\")
            elif byte in b" \t\r\n":
                if not self.in_record:
                    continue
                byte = ord(" ")
            elif not self.depth and not self.in_array and not self.in_record and byte == ord("["):
                self.in_array = True
                continue
            elif not self.depth and self.in_array and byte in b",]":
                self.in_array = byte == ord(",")
                if self.in_record:
                    target[size], size, self.in_record = ord("\n"), size + 1, False
                continue
            elif byte in b"[{":
                self.depth += 1
            elif byte in b"]}" and self.depth:
                self.depth -= 1
                ends = not self.depth and not self.in_array
            else:
                self.in_string = byte == ord('"')
            target[size], size, self.in_record = byte, size + 1, not ends
            if ends:
                target[size], size = ord("\n"), size + 1
        return bytes(memoryview(lines)[:size])
