"""From ids to terms, and back."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t

SPACED_BYTES = TERM_BYTES + 1


def terms_of_ids(ids, long long limit):
    """It raises `OverflowError` unless each id is from 0 up to the limit."""
    cdef uint8_t[TERM_BYTES] term
    cdef long long number
    cdef list terms = []
    for number in ids:
        if not 0 <= number < limit:
            raise OverflowError
        write_term(term, number)
        terms.append(PyBytes_FromStringAndSize(<char*>term, TERM_BYTES))
    return tuple(terms)


def ids_of_terms(terms):
    """The end of a document has None."""
    cdef list ids = []
    cdef bytes term
    cdef uint8_t digit
    cdef long number
    for term in terms:
        number = 0
        for digit in term[:TERM_BYTES]:
            number = number << 7 | digit & 0x7F
        ids.append(number if len(term) == TERM_BYTES else None)
    return ids


def spaced_terms(ids):
    """Each term after a space, and then the end of the document between two."""
    spaced = PyBytes_FromStringAndSize(NULL, (TERM_BYTES + 1) * len(ids) + 3)
    cdef uint8_t* at = <uint8_t*>PyBytes_AS_STRING(spaced)
    for number in ids:
        at[0] = 32
        write_term(at + 1, number)
        at += TERM_BYTES + 1
    at[0], at[1], at[2] = 32, 0, 32
    return spaced
