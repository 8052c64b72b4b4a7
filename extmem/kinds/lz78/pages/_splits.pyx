"""Which splits of a pattern can exist, given the contexts after which no phrase ends."""

from libc.stdint cimport uint8_t, uint32_t

from extmem.structures._bits cimport View, view_of


def allowed_splits(forbidden, bytes pattern not None, size_t first, size_t reach):
    """Those from `first` on, up to the first that is `reach` or more. The pattern's end is one.

    `forbidden` has the contexts, ascending, as u32.
    """
    cdef View view = view_of(forbidden)
    cdef const uint32_t* contexts = <const uint32_t*>view.data
    cdef const uint8_t* text = pattern
    cdef size_t at, low, half, count, length = len(pattern)
    cdef uint32_t context
    splits = []
    for at in range(first, length + 1):
        if 3 <= at < length and view.size >= 4:
            context = text[at - 3] << 16 | text[at - 2] << 8 | text[at - 1]
            low, count = 0, view.size // 4
            while count > 1:
                half = count >> 1
                low += half if contexts[low + half] <= context else 0
                count -= half
            if contexts[low] == context:
                continue
        splits.append(at)
        if at >= reach:
            break
    return splits
