"""The loops of `unique_names.py`."""

from cpython.bytes cimport PyBytes_AS_STRING
from cpython.unicode cimport PyUnicode_AsEncodedString
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from extmem.structures._bits cimport load64, store64


cdef extern from *:
    ctypedef unsigned long long uint128_t "unsigned __int128"


cdef enum:
    DIGEST_BYTES = 16
    BITS_A_DIGEST = 5


cdef inline uint64_t mixed(uint64_t a, uint64_t b) noexcept:
    cdef uint128_t product = <uint128_t>a * b
    return <uint64_t>product ^ <uint64_t>(product >> 64)


def digests_of(list names not None, const uint64_t[::1] key not None):
    """Two 64-bit hashes of each name. `key` has six random numbers, so no input is a bad case."""
    cdef uint8_t[DIGEST_BYTES] digest
    cdef uint64_t one, other, word
    cdef size_t at, size
    cdef bytes data
    digests = []
    for name in names:
        data = PyUnicode_AsEncodedString(name, NULL, "surrogatepass")
        size = len(data)
        one, other = mixed(size ^ key[0], key[1]), mixed(size ^ key[3], key[4])
        for at in range(0, size, 8):
            word = 0
            memcpy(&word, PyBytes_AS_STRING(data) + at, min(size - at, <size_t>8))
            one, other = mixed(one ^ word, key[1]), mixed(other ^ word, key[4])
        store64(digest, mixed(one, key[2]))
        store64(digest + 8, mixed(other, key[5]))
        digests.append((<const char*>digest)[:DIGEST_BYTES])
    return digests


cdef inline uint64_t bits_of(const char* digest) noexcept:
    cdef uint64_t bits = 0, source = load64(digest + 8)
    for _ in range(BITS_A_DIGEST):
        bits, source = bits | <uint64_t>1 << (source & 63), source >> 6
    return bits


def mark(uint64_t[::1] words not None, digests):
    """Enter digests in a Bloom filter, in which each has a few bits of one word."""
    cdef bytes digest
    for digest in digests:
        words[load64(PyBytes_AS_STRING(digest)) % <uint64_t>words.shape[0]] |= bits_of(digest)


def marked(const uint64_t[::1] words not None, list digests not None):
    """Those that may have been entered."""
    cdef bytes digest
    cdef uint64_t bits
    found = []
    for digest in digests:
        bits = bits_of(digest)
        if words[load64(PyBytes_AS_STRING(digest)) % <uint64_t>words.shape[0]] & bits == bits:
            found.append(digest)
    return found
