"""The codes that stand for numbers and times in a column. They order as their values do.

A column's *type* says how to read them:

    constant  0 for null, 1 for false, 2 for true
    name      0, for a value that is its document's name
    integer   the value
    decimal   the value times 10**9
    float     the bits of the value's magnitude, negated if the value is negative
    a time    the days since the year 0, or the seconds, or their fractions. The type is the way in
              which the time is written, with zeros for its digits: `0000-00-00T00:00:00+01:00`.

The types `text`, `json` and `cells` hold texts. The second has the numbers that fit no other type,
and the third the notations of a table's rows.
"""

from libc.math cimport fabs, llround
from libc.string cimport memcpy

from extmem_storage.errors import MalformedData

cdef double DECIMAL = 1e9
cdef double LARGEST_DECIMAL = 9e6  # a double holds the code of a smaller one exactly
cdef const char* DIGITS = "0000-00-00?00:00:00.000000"
cdef enum:
    DATE_SIZE = 10
    SECONDS_SIZE = 19
    FRACTION_SIZE = 26


cdef bint as_decimal(double value, int64_t* code) noexcept:
    if not fabs(value) < LARGEST_DECIMAL:
        return False
    code[0] = llround(value * DECIMAL)
    return code[0] / DECIMAL == value


cdef bint spelled_decimal(const char* text, size_t size, int64_t* code) noexcept:
    """The same for a short number of JSON, without the work of making it a float."""
    cdef size_t at, point = 0, is_negative = text[0] == c"-"
    code[0] = 0
    for at in range(is_negative, size if size <= 16 else 0):
        if text[at] == c".":
            point = at
        elif c"0" <= text[at] <= c"9":
            code[0] = 10 * code[0] + text[at] - c"0"
        else:
            return False
    if not 0 < point <= 6 or size - point > 10 or (is_negative and code[0] == 0):
        return False
    for _ in range(size - point, 10):
        code[0] *= 10
    code[0] = -code[0] if is_negative else code[0]
    return True


cdef int64_t as_float(double value) noexcept:
    cdef double magnitude = fabs(value)
    cdef int64_t bits = 0
    memcpy(&bits, &magnitude, 8)
    return -bits if value < 0 else bits


cdef inline int number_at(const char* text, size_t size) noexcept:
    """-1 unless all are digits."""
    cdef int number = 0
    cdef size_t at
    for at in range(size):
        if not c"0" <= text[at] <= c"9":
            return -1
        number = 10 * number + text[at] - c"0"
    return number


cdef inline int64_t days_before(int64_t year, int64_t month) noexcept:
    """Years are counted from March, which puts the leap day last. The month may be 13."""
    year, month = year - (month < 3), month + (9 if month < 3 else -3)
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5


cdef bint as_time(const char* text, size_t size, char* pattern, int64_t* code) noexcept:
    """Whether it is a time that its code and its type, which is put in `pattern`, give back."""
    if not DATE_SIZE <= size <= LONGEST_TIME or text[4] != c"-" or text[7] != c"-":
        return False
    cdef int year = number_at(text, 4), month = number_at(text + 5, 2), day = number_at(text + 8, 2)
    if year < 1000 or not 1 <= month <= 12 or day < 1:
        return False
    code[0] = days_before(year, month) + day - 1
    if code[0] >= days_before(year, month + 1):
        return False
    cdef size_t end = DATE_SIZE
    if size > DATE_SIZE:
        if size < SECONDS_SIZE or text[10] not in b"T " or not add_clock(text + 11, code):
            return False
        end = SECONDS_SIZE
        if size > end + 1 and text[end] == c"." and number_at(text + end + 1, 1) >= 0:
            end += 1
            while end < min(size, <size_t>FRACTION_SIZE) and number_at(text + end, 1) >= 0:
                code[0], end = 10 * code[0] + number_at(text + end, 1), end + 1
            while FRACTION_SIZE <= end < size and text[end] == c"0":
                end += 1
        if not is_zone(text + end, size - end):
            return False
    memcpy(pattern, text, size)
    memcpy(pattern, DIGITS, min(end, <size_t>FRACTION_SIZE))
    pattern[DATE_SIZE] = text[DATE_SIZE] if size > DATE_SIZE else 0
    return True


cdef inline bint add_clock(const char* text, int64_t* code) noexcept:
    cdef int hour = number_at(text, 2), minute = number_at(text + 3, 2)
    cdef int second = number_at(text + 6, 2)
    code[0] = 60 * (60 * (24 * code[0] + hour) + minute) + second
    return text[2] == text[5] == c":" and 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 60


cdef inline bint is_zone(const char* text, size_t size) noexcept:
    if size < 3:
        return size == 0 or (size == 1 and text[0] == c"Z")
    if text[0] not in b"+-" or not 0 <= number_at(text + 1, 2) < 24:
        return False
    if size == 3:
        return True
    return (size == 5 or size == 6 and text[3] == c":") and 0 <= number_at(text + size - 2, 2) < 60


def values_of(str type not None, codes):
    """What some codes of a column of numbers stand for."""
    cdef int64_t code
    if type == "integer":
        return list(codes)
    if type == "decimal":
        return [code / DECIMAL for code in codes]
    if type == "float":
        return [float_of(code) for code in codes]
    if type in ("constant", "name"):
        return [None if code == 0 else code > 1 for code in codes]
    cdef bytes pattern = type.encode("ascii", "replace")
    if not pattern.startswith(b"0000-00-00") or DATE_SIZE < len(pattern) < SECONDS_SIZE:
        raise MalformedData("a column is of no known type")
    return [time_of(code, pattern[:LONGEST_TIME]) for code in codes]


cdef double float_of(int64_t code) noexcept:
    cdef int64_t bits = -code if code < 0 else code
    cdef double magnitude = 0
    memcpy(&magnitude, &bits, 8)
    return -magnitude if code < 0 else magnitude


cdef str time_of(int64_t code, bytes pattern):
    cdef char[LONGEST_TIME] text
    cdef size_t at, size = len(pattern), end = SECONDS_SIZE + 1
    memcpy(text, <const char*>pattern, size)
    if size > SECONDS_SIZE and text[SECONDS_SIZE] == c".":
        while end < min(size, <size_t>FRACTION_SIZE) and text[end] == c"0":
            end += 1
        for at in range(end - 1, SECONDS_SIZE, -1):
            code = put(text + at, 1, code, 10)
    if size > DATE_SIZE:
        code = put(text + 11, 2, put(text + 14, 2, put(text + 17, 2, code, 60), 60), 24)
    if not days_before(1000, 1) <= code < days_before(10_000, 1):
        raise MalformedData("a time lies outside the calendar")
    cdef int64_t year = code * 400 // 146_097 + 1, month = 12
    while days_before(year, 1) > code:
        year -= 1
    while days_before(year, month) > code:
        month -= 1
    put(text, 4, year, 10_000)
    put(text + 5, 2, month, 100)
    put(text + 8, 2, code - days_before(year, month) + 1, 100)
    return text[:size].decode("latin-1")


cdef inline int64_t put(char* text, size_t size, int64_t code, int64_t base) noexcept:
    """Write the code's last place in this base, and return the others."""
    cdef int64_t number = code % base
    while size:
        size -= 1
        text[size], number = c"0" + number % 10, number // 10
    return code // base
