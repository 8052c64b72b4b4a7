/* What the kernels need from the compiler and cannot say in Cython. */
#ifndef EXTMEM_INTRINSICS_H
#define EXTMEM_INTRINSICS_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

static inline uint64_t load64(const void *source) {
    uint64_t word;
    memcpy(&word, source, 8);
    return word;
}

static inline uint32_t load32(const void *source) {
    uint32_t word;
    memcpy(&word, source, 4);
    return word;
}

static inline void store64(void *target, uint64_t word) { memcpy(target, &word, 8); }
static inline void store32(void *target, uint32_t word) { memcpy(target, &word, 4); }

/* Bit i of the result says whether low <= bytes[i] <= high, for 64 bytes. */
static inline uint64_t bytes_between(const uint8_t *bytes, uint8_t low, uint8_t high) {
    uint64_t mask = 0;
    uint8_t span = high - low;
#ifdef __SSE2__
    for (int i = 0; i < 64; i += 16) {
        __m128i above = _mm_sub_epi8(_mm_loadu_si128((const __m128i *)(bytes + i)),
                                     _mm_set1_epi8(low));
        __m128i inside = _mm_cmpeq_epi8(_mm_min_epu8(above, _mm_set1_epi8(span)), above);
        mask |= (uint64_t)_mm_movemask_epi8(inside) << i;
    }
#else
    for (int i = 0; i < 64; i++) mask |= (uint64_t)((uint8_t)(bytes[i] - low) <= span) << i;
#endif
    return mask;
}

/* Only a damaged index leads a kernel out of bounds, so in a checked build that is a bug. */
static inline void out_of_bounds(void) {
#if EXTMEM_CHECKED
    fputs("extmem: a kernel went out of bounds\n", stderr);
    abort();
#endif
}

#endif
