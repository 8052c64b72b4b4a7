"""Steps through the UTF-8 of JSON. The text must end in a zero byte, as that of `bytes` does."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memmove

from extmem.structures._bits cimport load64, trailing_zeros


cdef inline const uint8_t* after_spaces(const uint8_t* at) noexcept nogil:
    while at[0] in b" \t\r\n":
        at += 1
    return at


cdef inline const uint8_t* closing_quote(
    const uint8_t* at, const uint8_t* end, bint* has_escapes
) noexcept nogil:
    """Of the string whose first byte is at `at`; or NULL if it has none."""
    cdef uint64_t quotes, slashes, found, ones = 0x0101010101010101ull
    has_escapes[0] = False
    while at < end:
        if at + 8 <= end:
            quotes, slashes = load64(at) ^ ones * c'"', load64(at) ^ ones * c"\\"
            found = ((quotes - ones) & ~quotes | (slashes - ones) & ~slashes) & ones << 7
            at += trailing_zeros(found) >> 3 if found else 8
            if not found:
                continue
        if at[0] == c'"':
            return at
        has_escapes[0] |= at[0] == c"\\"
        at += 1 + (at[0] == c"\\")
    return NULL


cdef inline size_t plain_bytes(uint64_t word) noexcept nogil:
    """How many of eight bytes come before the first that is not ASCII, or needs an escape."""
    cdef uint64_t ones = 0x0101010101010101ull
    cdef uint64_t quotes = word ^ ones * c'"', slashes = word ^ ones * c"\\"
    cdef uint64_t found = (word | word - ones * c" " | quotes - ones | slashes - ones) & ones << 7
    return trailing_zeros(found) >> 3 if found else 8


cdef inline int hexadecimal(const uint8_t* at, const uint8_t* stop) noexcept nogil:
    """Four digits, or -1."""
    cdef int number = 0, place
    if at + 4 > stop:
        return -1
    for place in range(4):
        if c"0" <= at[place] <= c"9":
            number = 16 * number + at[place] - c"0"
        elif c"a" <= at[place] | 32 <= c"f":
            number = 16 * number + (at[place] | 32) - c"a" + 10
        else:
            return -1
    return number


cdef inline Py_ssize_t unescape(
    const uint8_t* at, const uint8_t* stop, uint8_t* target, bint* has_surrogate
) noexcept nogil:
    """Write a string's UTF-8, which is never longer, and return its size; -1 for a bad escape."""
    cdef const uint8_t* slash
    cdef uint8_t* start = target
    cdef int point, low
    while (slash := <const uint8_t*>memchr(at, c"\\", stop - at)) != NULL:
        memmove(target, at, slash - at)
        target, at, point = target + (slash - at), slash + 2, slash[1]
        if point == c"u":
            point, at = hexadecimal(at, stop), at + 4
            if 0xD800 <= point < 0xDC00 and at + 6 <= stop and at[0] == c"\\" and at[1] == c"u":
                if 0xDC00 <= (low := hexadecimal(at + 2, stop)) < 0xE000:
                    point, at = 0x10000 + (point - 0xD800 << 10) + low - 0xDC00, at + 6
            has_surrogate[0] |= 0xD800 <= point < 0xE000
        elif slash[1] not in b'"\\/':
            point = meaning_of(slash[1])
        if point < 0:
            return -1
        target = with_character(target, point)
    memmove(target, at, stop - at)
    return target + (stop - at) - start


cdef inline int meaning_of(uint8_t letter) noexcept nogil:
    if letter in b"nt":
        return 10 if letter == c"n" else 9
    return 13 if letter == c"r" else 8 if letter == c"b" else 12 if letter == c"f" else -1


cdef inline uint8_t* with_character(uint8_t* target, uint32_t point) noexcept nogil:
    cdef int place, more = (point >= 0x80) + (point >= 0x800) + (point >= 0x10000)
    target[0] = point >> 6 * more | (0xFF80 >> more if more else 0)
    for place in range(1, more + 1):
        target[place] = 0x80 | point >> 6 * (more - place) & 63
    return target + more + 1


cdef inline const uint8_t* after_digits(const uint8_t* at) noexcept nogil:
    """NULL if there is none."""
    cdef const uint8_t* start = at
    while c"0" <= at[0] <= c"9":
        at += 1
    return at if at > start else NULL


cdef inline const uint8_t* after_number(const uint8_t* at, bint* is_whole) noexcept nogil:
    """NULL if it is none."""
    at += at[0] == c"-"
    at = at + 1 if at[0] == c"0" else after_digits(at)
    is_whole[0] = at != NULL and at[0] not in b".eE"
    if at != NULL and at[0] == c".":
        at = after_digits(at + 1)
    if at != NULL and at[0] in b"eE":
        at = after_digits(at + 1 + (at[1] in b"+-"))
    return at


cdef inline bint is_utf8(const uint8_t* start, const uint8_t* stop) except -1:
    cdef uint8_t together = 0
    cdef Py_ssize_t at
    for at in range(stop - start):
        together |= start[at]
    try:
        return together < 128 or (<const char*>start)[: stop - start].decode("utf-8") is not None
    except UnicodeDecodeError:
        return False
