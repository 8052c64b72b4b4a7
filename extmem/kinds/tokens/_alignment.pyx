"""Say which bytes of a text each of its tokens came from.

Mostly the tokens spell the text. But a tokenizer may change case, accents, widths and spaces, or
not know a character. Both sides are then reduced to *elements*, the code points that are left after
Unicode's compatibility decomposition and case folding, and those are paired from left to right.
A wrong guess moves a hit's offset. It changes no token and no byte of the stored text.
"""

cimport cython
from cpython cimport array as arrays
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcmp, memcpy

from array import array
from unicodedata import category, normalize

cdef enum:
    SOFT = 1 << 30  # of an element that either side may lack
    UNSEEN = 1 << 29  # of a control character, which a tokenizer may take for a space
    SPACE = SOFT | 32
    INVALID = 0xFFFD
    ANYTHING = 0xFFFF  # the unknown token
    # After a difference, so many elements have to agree again. They are sought only so far ahead.
    AGREEING = 6
    SPELLED_AHEAD = 8
    TEXT_AHEAD = 128
    UNKNOWN_AHEAD = 4096
    MOST_REMEMBERED = 1 << 16


cdef struct Element:
    uint32_t code
    uint32_t start, stop  # of its character


cdef struct Side:
    const uint8_t* text
    const Element* elements
    Py_ssize_t count


cdef dict codes_by_character = {}


@cython.final
cdef class Aligner:
    UNKNOWN = chr(ANYTHING).encode()

    cdef bytes spellings
    cdef const uint32_t[::1] starts

    def __cinit__(self, bytes spellings, starts):
        self.spellings, self.starts = spellings, starts

    def extents(
        self, bytes text, const uint32_t[::1] bounds, const uint32_t[::1] counts,
        const uint32_t[::1] ids,
    ):
        """Each token's start and stop, and the numbers of the pieces in which it had to guess.

        The extents ascend, and each start lies before its piece's stop.
        """
        cdef list guessed = []
        cdef arrays.array found = arrays.clone(array("I"), 2 * ids.shape[0], False)
        cdef uint32_t* extents = found.data.as_uints
        cdef Py_ssize_t piece, at, first = 0
        cdef uint32_t start, stop
        for at in range(ids.shape[0]):
            if ids[at] + 1 >= self.starts.shape[0]:
                raise ValueError("the tokenizer has given an id that its file lacks")
        for piece in range(counts.shape[0]):
            start, stop = bounds[2 * piece], bounds[2 * piece + 1]
            if counts[piece]:
                if not self.spell(text, start, stop, &ids[first], counts[piece], extents):
                    if self.pair(text, start, stop, &ids[first], counts[piece], extents):
                        guessed.append(piece)
                put_in_order(extents, counts[piece], stop)
            first, extents = first + counts[piece], extents + 2 * counts[piece]
        return found, guessed

    cdef bint spell(
        self, const uint8_t* text, uint32_t at, uint32_t stop, const uint32_t* ids,
        Py_ssize_t count, uint32_t* extents,
    ):
        cdef const uint8_t* spellings = self.spellings
        cdef uint32_t first, size
        cdef Py_ssize_t token
        for token in range(count):
            first = self.starts[ids[token]]
            size = self.starts[ids[token] + 1] - first
            if size > stop - at or memcmp(spellings + first, text + at, size):
                return False
            extents[2 * token], extents[2 * token + 1], at = at, at + size, at + size
        return True

    cdef int pair(
        self, const uint8_t* text, uint32_t start, uint32_t stop, const uint32_t* ids,
        Py_ssize_t count, uint32_t* extents,
    ) except -1:
        cdef Py_ssize_t token, size = 0
        for token in range(count):
            extents[2 * token] = size
            size += self.starts[ids[token] + 1] - self.starts[ids[token]]
            extents[2 * token + 1] = size
        cdef bytearray spelled = bytearray(size + 1)
        for token in range(count):
            memcpy(
                <char*>spelled + extents[2 * token],
                <char*>self.spellings + self.starts[ids[token]],
                extents[2 * token + 1] - extents[2 * token],
            )
        cdef Side ours, theirs
        owners = elements_of(spelled, 0, size, &ours), elements_of(text, start, stop, &theirs)
        # For each spelled byte: where its text starts and stops.
        cdef arrays.array places = arrays.clone(array("I"), 2 * size + 2, False)
        cdef uint32_t* place = places.data.as_uints
        cdef bint has_guessed = pair_elements(ours, theirs, place, stop)
        place[2 * size] = stop
        for token in range(count):
            size = extents[2 * token + 1]
            start = place[2 * extents[2 * token]]
            extents[2 * token + 1] = place[2 * size - 1] if size > extents[2 * token] else start
            extents[2 * token] = start
        del owners
        return has_guessed


cdef void put_in_order(uint32_t* extents, Py_ssize_t count, uint32_t stop) noexcept:
    """Bytes that several tokens claim go to the last of them."""
    cdef Py_ssize_t at
    extents[2 * count - 2] = min(extents[2 * count - 2], stop - 1)
    extents[2 * count - 1] = max(extents[2 * count - 1], extents[2 * count - 2])
    for at in range(2 * count - 3, -1, -1):
        extents[at] = min(extents[at], extents[at + 1])


cdef bint pair_elements(Side ours, Side theirs, uint32_t* places, uint32_t stop) noexcept:
    """Say whether there was a difference that it had to guess its way past."""
    cdef bint has_guessed = False
    cdef Py_ssize_t i = 0, j = 0, more_i, more_j, last
    cdef uint32_t a, b, here
    while i < ours.count:
        a = ours.elements[i].code
        b = theirs.elements[j].code if j < theirs.count else 0
        here = theirs.elements[j].start if j < theirs.count else stop
        if j == theirs.count or (a != b and a & SOFT and (b == SPACE or not b & SOFT)):
            place(ours, i, places, here, here)  # the tokenizer has added it
            i += 1
        elif a != b and b & SOFT and (a != ANYTHING or b == SPACE):
            j += 1  # or dropped it
        elif a == b != ANYTHING:
            place_alike(ours, i, theirs, j, places)
            i, j = i + 1, j + 1
        else:
            more_i, more_j = difference(ours, i, theirs, j)
            last = j + more_j - 1
            while last > j and theirs.elements[last].code == SPACE:
                last -= 1
            for i in range(i, i + more_i):
                place(ours, i, places, here, theirs.elements[last].stop if more_j else here)
            i, j, has_guessed = i + (more_i > 0), last + 1, True
    return has_guessed


cdef inline void place(
    Side ours, Py_ssize_t i, uint32_t* places, uint32_t start, uint32_t stop
) noexcept:
    """A character of several elements starts with its first, and stops with its last."""
    cdef Element element = ours.elements[i]
    cdef bint is_first = not i or ours.elements[i - 1].start != element.start
    cdef uint32_t at
    for at in range(element.start, element.stop):
        if is_first:
            places[2 * at] = start
        if is_first or start < stop:
            places[2 * at + 1] = stop


cdef inline void place_alike(
    Side ours, Py_ssize_t i, Side theirs, Py_ssize_t j, uint32_t* places
) noexcept:
    """If the characters are the same, a token may have some of their bytes."""
    cdef Element a = ours.elements[i], b = theirs.elements[j]
    cdef uint32_t at, size = a.stop - a.start
    if size != b.stop - b.start or memcmp(ours.text + a.start, theirs.text + b.start, size):
        place(ours, i, places, b.start, b.stop)
        return
    for at in range(size):
        places[2 * (a.start + at)], places[2 * (a.start + at) + 1] = b.start + at, b.start + at + 1


cdef (Py_ssize_t, Py_ssize_t) difference(
    Side ours, Py_ssize_t i, Side theirs, Py_ssize_t j
) noexcept:
    """How many elements each side has before they agree again."""
    cdef Py_ssize_t skipped, total, left = theirs.count - j
    if ours.elements[i].code == ANYTHING:
        for skipped in range(1, min(left, UNKNOWN_AHEAD) + 1):
            if starts_a_character(theirs, j + skipped) and agree(ours, i + 1, theirs, j + skipped):
                return 1, skipped
        skipped = 1
        while skipped < left and theirs.elements[j + skipped].code != SPACE:
            skipped += 1
        return 1, skipped
    for total in range(1, TEXT_AHEAD):
        for skipped in range(max(total - left, 0), min(total, SPELLED_AHEAD, ours.count - i) + 1):
            if agree(ours, i + skipped, theirs, j + total - skipped):
                return skipped, total - skipped
    return 1, 1


cdef inline bint starts_a_character(Side side, Py_ssize_t at) noexcept:
    return at == side.count or side.elements[at].start != side.elements[at - 1].start


cdef bint agree(Side ours, Py_ssize_t i, Side theirs, Py_ssize_t j) noexcept:
    """Where the tokens have a space, the text must have one too."""
    cdef int agreed = 0
    cdef Py_ssize_t last = min(j + TEXT_AHEAD, theirs.count)
    cdef uint32_t a
    while agreed < AGREEING and i < ours.count:
        a = ours.elements[i].code
        if a == ANYTHING:  # two of them in a row do not part inside an ASCII word
            return j < theirs.count and (
                agreed or not j or max(theirs.elements[j - 1].code, theirs.elements[j].code) > 127
            )
        if j < last and (
            a == theirs.elements[j].code or a == SPACE and theirs.elements[j].code & UNSEEN
        ):
            i, j, agreed = i + 1, j + 1, agreed + 1
        elif j < last and theirs.elements[j].code & SOFT:
            j += 1
        elif a & SOFT and (a != SPACE or agreed or j == theirs.count):
            i, agreed = i + 1, agreed + 1
        else:
            return False
    while agreed < AGREEING and j < last and theirs.elements[j].code & SOFT:
        j += 1
    return agreed == AGREEING or j == last


cdef object elements_of(const uint8_t* text, uint32_t at, uint32_t stop, Side* side):
    """Fill in a side, and return what owns its elements."""
    cdef arrays.array owner = arrays.clone(array("I"), 3 * (stop - at + 1), False)
    cdef Element* elements = <Element*>owner.data.as_uints
    cdef Py_ssize_t count = 0, capacity = stop - at
    cdef uint32_t code, size
    cdef tuple codes
    while at < stop:
        if (code := text[at]) < 128:
            if code == 32 or 9 <= code <= 13:
                code = SPACE
            elif code < 32 or code == 127:
                code |= SOFT | UNSEEN
            elements[count] = Element(code + 32 if 65 <= code <= 90 else code, at, at + 1)
            count, at = count + 1, at + 1
            continue
        size = character_at(text, at, stop, &code)
        codes = codes_by_character.get(code) or codes_of(code)
        if count + len(codes) + stop - at > capacity:
            capacity = 2 * (count + len(codes)) + stop - at
            arrays.resize(owner, 3 * capacity)
            elements = <Element*>owner.data.as_uints
        for code in codes:
            elements[count] = Element(code, at, at + size)
            count += 1
        at += size
    side[0] = Side(text, elements, count)
    return owner


cdef inline uint32_t character_at(
    const uint8_t* text, uint32_t at, uint32_t stop, uint32_t* code
) noexcept:
    """Return its bytes. What Python replaces with one U+FFFD is one such character here too."""
    cdef uint8_t first = text[at]
    cdef uint32_t have = 1, size = 2 + (first >= 0xE0) + (first >= 0xF0)
    cdef uint8_t low = 0xA0 if first == 0xE0 else 0x90 if first == 0xF0 else 0x80
    cdef uint8_t high = 0x9F if first == 0xED else 0x8F if first == 0xF4 else 0xBF
    code[0] = first & (0x7F >> size)
    if 0xC2 <= first <= 0xF4:
        while have < size and at + have < stop and low <= text[at + have] <= high:
            code[0], have, low, high = code[0] << 6 | text[at + have] & 63, have + 1, 0x80, 0xBF
    if have < size:
        code[0] = INVALID
    return have


cdef tuple codes_of(uint32_t code):
    plain = normalize("NFKD", normalize("NFKD", chr(code)).casefold())
    codes = tuple([SPACE if own.isspace() else ord(own) | flags_of(own) for own in plain])
    if len(codes_by_character) < MOST_REMEMBERED:
        codes_by_character[code] = codes
    return codes


cdef uint32_t flags_of(str character):
    if character == chr(INVALID) or category(character) in ("Cc", "Cf"):
        return SOFT | UNSEEN
    return SOFT if category(character).startswith("M") else 0
