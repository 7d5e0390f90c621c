/* SPDX-License-Identifier: Apache-2.0 */
/* The 9/7 wavelet by lifting, in place: the details of level k lie at odd multiples of 2^k. */
#include "ecgs_lifting.h"

#ifdef ECGS_WRITES_TRANSFORM
#include "ecgs_bands.h"

static const int32_t FACTORS_Q16[4] = {PREDICT_1_Q16, UPDATE_1_Q16, PREDICT_2_Q16, UPDATE_2_Q16};

static inline int32_t lifted(int32_t value, int32_t sum, int32_t factor_q16, int32_t sign) {
    return add32(value, mul32(sign, (int32_t)(((int64_t)sum * factor_q16 + 0x8000) >> 16)));
}

/* Even steps change the details, odd ones the approximation. Both ends are mirrored. */
static void lift(int32_t *values, int32_t length, int level, int step, int32_t sign) {
    int32_t gap = 1 << level, factor_q16 = FACTORS_Q16[step], at = step & 1 ? 0 : gap;
    int32_t left = values[gap - at];
    for (; at + gap < length; at += 2 * gap) {
        int32_t right = values[at + gap];
        values[at] = lifted(values[at], add32(left, right), factor_q16, sign);
        left = right;
    }
    if (at < length) values[at] = lifted(values[at], add32(left, left), factor_q16, sign);
}

void ecgs_analyse(const Grid *grid, int32_t *values) {
    for (int i = 0; i < 4 * grid->levels; i++) lift(values, grid->length, i >> 2, i & 3, 1);
}

void ecgs_synthesise(const Grid *grid, int32_t *values) {
    for (int i = 4 * grid->levels - 1; i >= 0; i--) lift(values, grid->length, i >> 2, i & 3, -1);
}
#endif
