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

/* GCC takes a function that only prefetches to have no effect, and drops every call of it.
   The empty statement is an effect. */
static inline void prefetch(const void *address) {
    __builtin_prefetch(address);
    __asm__ volatile("");
}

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

/* Bit i says whether the text at i differs from a pattern in at most `most` places, for 64 offsets.
   A byte differs if it is not `wanted` in some bit of `cared`. `most` is at most 190.
   It is a macro because compilers make slow code of vectors wider than the target's. */
#define FEW_DIFFER(name, width)                                                                    \
    uint64_t name(const uint8_t *text, const uint8_t *wanted, const uint8_t *cared, size_t length, \
                  uint8_t most) {                                                                  \
        typedef uint8_t lanes __attribute__((vector_size(width)));                                 \
        lanes counts[64 / width] = {{0}}, bytes, zero = {0}, limit = zero + (uint8_t)(most + 1);   \
        uint8_t spelled[64];                                                                       \
        uint64_t alive = ~(uint64_t)0;                                                             \
        for (size_t at = 0; at < length && alive;) {                                               \
            /* Few offsets are left after the first steps, but looking costs as much as a step. */ \
            size_t steps = at ? 4 : 2 * (size_t)most + 6;                                          \
            steps = steps < 64 ? steps : 64;                                                       \
            steps = steps < length - at ? steps : length - at;                                     \
            for (size_t stop = at + steps; at < stop; at++)                                        \
                for (int part = 0; part < 64 / width; part++) { /* a byte that fits gives -1 */    \
                    memcpy(&bytes, text + at + width * part, width);                               \
                    counts[part] += (lanes)(((bytes ^ wanted[at]) & cared[at]) == zero);           \
                }                                                                                  \
            for (int part = 0; part < 64 / width; part++) { /* capped, so that none wraps */       \
                lanes count = counts[part] + (uint8_t)steps, over = (lanes)(count > limit);        \
                counts[part] = count = (count & ~over) | (limit & over);                           \
                memcpy(spelled + width * part, &count, width);                                     \
            }                                                                                      \
            alive = bytes_between(spelled, 0, most);                                               \
        }                                                                                          \
        return alive;                                                                              \
    }

#if defined(__x86_64__)
static inline FEW_DIFFER(few_differ_narrow, 16)
__attribute__((target("avx2"))) static inline FEW_DIFFER(few_differ_wide, 32)
#define few_differ(...) \
    (__builtin_cpu_supports("avx2") ? few_differ_wide(__VA_ARGS__) : few_differ_narrow(__VA_ARGS__))
#else
static inline FEW_DIFFER(few_differ, 16)
#endif

/* Only a damaged index leads a kernel out of bounds, so in a checked build that is a bug. */
static inline void out_of_bounds(void) {
#if EXTMEM_CHECKED
    fputs("extmem: a kernel went out of bounds\n", stderr);
    abort();
#endif
}

#endif
