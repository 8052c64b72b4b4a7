from libc.stdint cimport int64_t

cdef enum:
    LONGEST_TIME = 40


cdef bint as_decimal(double value, int64_t* code) noexcept
cdef bint spelled_decimal(const char* text, size_t size, int64_t* code) noexcept
cdef int64_t as_float(double value) noexcept
cdef bint as_time(const char* text, size_t size, char* pattern, int64_t* code) noexcept
