/* SPDX-License-Identifier: Apache-2.0 */
/* Values two at a time, for the inner loops. GCC and Clang on a Cortex-M3 or later get help to do
 * so; other compilers and processors get plain C with the same results. */
#ifndef ECGS_PAIRS_H
#define ECGS_PAIRS_H

#include "ecgs_integers.h"

/* PIN and PAIR emit nothing, but hold values in registers. */
#if defined(__GNUC__) && defined(__thumb2__)
#define HAS_THUMB2
#define PIN(a) __asm__ volatile("" : "+r"(a))
#define PAIR(a, b) __asm__ volatile("" : "+r"(a), "+r"(b))
#define TAKE_TWO(a, b, from) \
    __asm__ volatile("ldrd %0, %1, [%2], #8" : "=r"(a), "=r"(b), "+r"(from) : : "memory")
#define ADD_PRODUCT(a, b) \
    __asm__ volatile("smlal %0, %1, %2, %3" : "+r"(low), "+r"(high) : "r"(a), "r"(b))
#define START_SUM uint32_t low = 0, high = 0
#define SUM (int64_t)((uint64_t)high << 32 | low)
#else
#define PIN(a) (void)0
#define PAIR(a, b) (void)0
#define TAKE_TWO(a, b, from) (a = from[0], b = from[1], from += 2)
#define ADD_PRODUCT(a, b) total += (int64_t)(a) * (b)
#define START_SUM int64_t total = 0
#define SUM total
#endif

/* A Cortex-M4 also multiplies two pairs of 16-bit values at once, and adds both products. */
#if defined(HAS_THUMB2) && defined(__ARM_FEATURE_SIMD32) && defined(__ARM_FEATURE_UNALIGNED)
#define HAS_HALVES

INLINE int32_t halves_at(const int16_t *values) {
    int32_t halves;
    __builtin_memcpy(&halves, values, sizeof halves);
    return halves;
}

INLINE int32_t add_products(int32_t sum, int32_t a, int32_t b) {
    __asm__("smlad %0, %1, %2, %3" : "=r"(sum) : "r"(a), "r"(b), "r"(sum));
    return sum;
}

INLINE int64_t add_wide_products(int64_t sum, int32_t a, int32_t b) {
    __asm__("smlald %Q0, %R0, %1, %2" : "+r"(sum) : "r"(a), "r"(b));
    return sum;
}
#endif

#endif
