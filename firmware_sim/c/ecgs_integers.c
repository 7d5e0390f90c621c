/* SPDX-License-Identifier: Apache-2.0 */
/* Integer stand-ins for logarithms, roots and rounding. */
#include "ecgs_integers.h"

#include "ecgs_tables.h"

int ecgs_bit_length(uint64_t value) {
    return value >> 32 ? 32 + bit_length32((uint32_t)(value >> 32)) : bit_length32((uint32_t)value);
}

int32_t ecgs_clamp(int64_t value, int32_t limit) {
    if (value != (int32_t)value) return value < 0 ? -limit : limit;
    return clamp32((int32_t)value, -limit, limit);
}

#if UINTPTR_MAX > UINT32_MAX || defined(__wasm__)
INLINE uint64_t divided(uint64_t above, uint64_t below) { return above / below; }
#else
/* Long division, by bytes if the divisor allows. It is far smaller than a compiler's own. */
APART uint64_t divided(uint64_t above, uint64_t below) {
    if (below >> 24) {
        uint64_t rest = 0;
        for (int i = 0; i < 64; i++) {
            rest = rest << 1 | above >> 63;
            above <<= 1;
            if (rest >= below) rest -= below, above++;
        }
    } else {
        for (uint32_t i = 0, rest = 0; i < 8; i++, rest %= (uint32_t)below) {
            rest = rest << 8 | (uint32_t)(above >> 56);
            above = above << 8 | rest / (uint32_t)below;
        }
    }
    return above;
}
#endif

int64_t ecgs_floor_div(int64_t numerator, int64_t denominator) {
    uint64_t above = (uint64_t)(numerator < 0 ? ~numerator : numerator);
    uint64_t below = (uint64_t)denominator;
    uint64_t quotient =
        (above | below) >> 32 ? divided(above, below) : (uint32_t)above / (uint32_t)below;
    return numerator < 0 ? ~(int64_t)quotient : (int64_t)quotient;
}

int64_t ecgs_nearest(int64_t numerator, int64_t denominator) {
    int64_t quotient = ecgs_floor_div(abs64(numerator) + (denominator >> 1), denominator);
    return numerator < 0 ? -quotient : quotient;
}

int32_t ecgs_log2_q8(int64_t value) {
    uint64_t positive = (uint64_t)max64(value, 1);
    int whole = ecgs_bit_length(positive) - 1;
    int32_t fraction = (int32_t)(positive << (62 - whole) >> 54) & 255;
    return (whole << 8) + fraction + (fraction * (256 - fraction) * LOG2_BEND_Q8 >> 16);
}

int32_t ecgs_square_root(int64_t value) {
    int32_t root = 0;
    value = min64(value, BIT64(60));
    for (int bit = ecgs_bit_length((uint64_t)value) >> 1; bit >= 0; bit--) {
        int32_t tried = root | 1 << bit;
        if ((int64_t)tried * tried <= value) root = tried;
    }
    return root;
}

int32_t ecgs_mean_around(const int32_t *values, int32_t count, int32_t centre, int32_t reach) {
    int32_t first = max32(centre - reach, 0), stop = min32(centre + reach + 1, count);
    int64_t total = 0;
    for (int32_t i = first; i < stop; i++) total += values[i];
    return (int32_t)ecgs_floor_div(total, stop - first);
}

int64_t ecgs_mean_change_q4(const int32_t *values, int32_t count) {
    int64_t total = 0;
    int32_t last = *values;
    const int32_t *end = values + count;
    do {
        total += (uint32_t)abs32(sub32(*values, last));
        last = *values++;
    } while (values != end);
    return ecgs_floor_div(16 * total, max32(count - 1, 1));
}
