"""Reduce a text to its loose form: its letters with nothing between, and where its words start.

`loose_forms.py` says what each character stands for. A byte that is not UTF-8 is taken as Latin-1.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset, strcmp

from extmem.search.spans.loose_forms import entities, forms_from

cdef enum:
    BLOCK = 256
    BLOCKS = 0x1100
    # What the table has for a byte that is no letter.
    SEPARATES = 0
    IS_SPECIAL = 1
    LONGEST_NAME = 32
    LONGEST_FORM = 64
    SPARE = 64  # a search for windows reads so far past the letters

cdef uint8_t[256] of_bytes
cdef const char** of_blocks[BLOCKS]
cdef const char** of_entities  # the name and the form of each
cdef size_t entity_count
cdef list held = []


cdef const char** pointers_to(list texts) except NULL:
    cdef bytearray memory = bytearray(len(texts) * sizeof(char*))
    cdef const char** pointers = <const char**>PyByteArray_AS_STRING(memory)
    for at in range(len(texts)):
        pointers[at] = <bytes>texts[at]
    held.append((memory, texts))
    return pointers


cdef inline const char* form_at(uint32_t point) except NULL nogil:
    if of_blocks[point // BLOCK] == NULL:
        with gil:
            of_blocks[point // BLOCK] = pointers_to(forms_from(point - point % BLOCK, BLOCK))
    return of_blocks[point // BLOCK][point % BLOCK]


cdef int load_tables() except -1:
    global of_entities, entity_count
    listed = entities()
    of_entities, entity_count = pointers_to([text for pair in listed for text in pair]), len(listed)
    cdef int byte
    for byte in range(256):
        of_bytes[byte] = IS_SPECIAL if byte >= 128 or byte == c"&" else form_at(byte)[0]
        of_bytes[byte] = SEPARATES if of_bytes[byte] == c" " else of_bytes[byte]
    return 0


load_tables()


@cython.final
cdef class Loose:
    """The loose form of some documents in a text.

    `words` has two numbers for each word: where it starts in the letters, and in the text. Each
    document ends with one more such entry, if its last word is known to be over.
    """

    cdef readonly bytearray letters
    cdef bytearray _words, _ends
    cdef size_t size, count, room
    cdef bint is_in_a_word

    def __init__(
        self,
        const uint8_t[::1] text not None,
        const int64_t[::1] starts not None,
        const int64_t[::1] sizes not None,
        bint goes_on=False,
    ):
        """With `goes_on`, the one document is a part of a longer text, and may start in a word."""
        cdef size_t at, stop = 0, length = text.shape[0]
        cdef const uint8_t* data = &text[0] if length else NULL
        self.letters, self._words, self._ends = bytearray(), bytearray(), bytearray(8 * len(starts))
        self.make_room(length + starts.shape[0] + LONGEST_FORM)
        cdef int64_t* ends = <int64_t*>PyByteArray_AS_STRING(self._ends)
        cdef size_t reserved = self.room - LONGEST_FORM
        with nogil:
            for at in range(<size_t>min(starts.shape[0], sizes.shape[0])):
                if not stop <= <size_t>starts[at] <= <size_t>(starts[at] + sizes[at]) <= length:
                    with gil:
                        raise ValueError("a document lies outside the text")
                self.is_in_a_word, stop = goes_on, starts[at] + sizes[at]
                self.reduce(data, starts[at], stop, reserved)
                if not (goes_on and self.is_in_a_word):
                    self.start_word(stop)
                ends[at] = self.count
        memset(PyByteArray_AS_STRING(self.letters) + self.size, 0, SPARE)
        PyByteArray_Resize(self.letters, self.size + SPARE)
        PyByteArray_Resize(self._words, 8 * self.count)

    @property
    def length(self):
        return self.size

    @property
    def words(self):
        return memoryview(self._words).cast("I")

    @property
    def ends(self):
        """How many entries of `words` belong to each document and to those before it."""
        return memoryview(self._ends).cast("q")

    cdef int make_room(self, size_t room) except -1:
        PyByteArray_Resize(self.letters, room + SPARE)
        PyByteArray_Resize(self._words, 8 * room + 8)
        self.room = room
        return 0

    cdef inline void start_word(self, size_t at) noexcept nogil:
        (<uint64_t*>buffer_of(self._words))[self.count] = self.size | <uint64_t>at << 32
        self.count += 1

    cdef int reduce(
        self, const uint8_t* data, size_t at, size_t stop, size_t reserved
    ) except -1 nogil:
        """From a place on, plain text and the documents' ends take `reserved` less that place."""
        cdef const char* form = NULL
        cdef size_t start
        while (at := self.pass_plain(data, at, stop)) < stop:
            start, at = at, after_special(data, at, stop, &form)
            if max(self.size, self.count) + reserved - at + LONGEST_FORM > self.room:
                with gil:
                    self.make_room(2 * self.room)
            while form[0]:
                if form[0] != c" ":
                    if not self.is_in_a_word:
                        self.start_word(start)
                    buffer_of(self.letters)[self.size] = form[0]
                    self.size += 1
                self.is_in_a_word, form = form[0] != c" ", form + 1
        return 0

    cdef inline size_t pass_plain(self, const uint8_t* data, size_t at, size_t stop) noexcept nogil:
        """Words are short, so a branch for each would mostly be guessed wrong. This has none."""
        cdef uint8_t* letters = <uint8_t*>buffer_of(self.letters)
        cdef uint64_t* words = <uint64_t*>buffer_of(self._words)
        cdef size_t size = self.size, count = self.count, was_letter = self.is_in_a_word, is_letter
        cdef uint8_t letter
        while at < stop and (letter := of_bytes[data[at]]) != IS_SPECIAL:
            is_letter = letter != SEPARATES
            letters[size], words[count] = letter, size | <uint64_t>at << 32
            size, count = size + is_letter, count + (is_letter > was_letter)
            at, was_letter = at + 1, is_letter
        self.size, self.count, self.is_in_a_word = size, count, was_letter
        return at


cdef extern from *:
    char* buffer_of "PyByteArray_AS_STRING"(object) nogil


cdef size_t after_special(
    const uint8_t* data, size_t at, size_t stop, const char** form
) except 0 nogil:
    cdef size_t more = (data[at] >= 0xC2) + (data[at] >= 0xE0) + (data[at] >= 0xF0), place
    cdef uint32_t point = data[at] & 0x3F >> more
    if data[at] == c"&":
        return after_entity(data, at + 1, min(stop, at + 4 * LONGEST_NAME), form)
    for place in range(at + 1, at + 1 + more):
        if place >= stop or data[place] & 0xC0 != 0x80:
            more = 0
            break
        point = point << 6 | data[place] & 0x3F
    if not more or data[at] > 0xF4 or point >= BLOCK * BLOCKS:
        more, point = 0, data[at]
    form[0] = form_at(point)
    return at + 1 + more


cdef size_t after_entity(
    const uint8_t* data, size_t at, size_t stop, const char** form
) except 0 nogil:
    """`at` is just after an ampersand. One escaped twice, as in `&amp;lt;`, is read too."""
    cdef char[LONGEST_NAME + 1] name
    cdef size_t size = 0, low = 0, high = entity_count, middle
    cdef uint8_t byte
    form[0] = b" "
    while at + size < stop and size < LONGEST_NAME:
        byte = data[at + size]
        if of_bytes[byte] <= IS_SPECIAL and (size or byte != c"#"):
            break
        name[size], size = byte if byte == c"#" else of_bytes[byte], size + 1
    if at + size >= stop or data[at + size] != c";" or size < 2:
        return at
    name[size] = 0
    cdef int64_t point = number_in(name + 1) if name[0] == c"#" else -1
    if point == c"&" or strcmp(name, "amp") == 0:
        return after_entity(data, at + size + 1, stop, form)
    if point >= 0:
        form[0] = form_at(point)
        return at + size + 1
    while low < high:
        middle = (low + high) // 2
        if strcmp(of_entities[2 * middle], name) < 0:
            low = middle + 1
        else:
            high = middle
    if low == entity_count or strcmp(of_entities[2 * low], name):
        return at
    form[0] = of_entities[2 * low + 1]
    return at + size + 1


cdef int64_t number_in(const char* digits) noexcept nogil:
    """A code point, in decimal or after an x; or else -1."""
    cdef int64_t base = 16 if digits[0] == c"x" else 10, point = 0, digit
    digits += base == 16
    if not digits[0]:
        return -1
    while digits[0]:
        digit = digits[0] - c"0" if digits[0] <= c"9" else digits[0] - c"a" + 10
        if digit >= base or (point := base * point + digit) >= BLOCK * BLOCKS:
            return -1
        digits += 1
    return point
