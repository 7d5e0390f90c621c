/* SPDX-License-Identifier: Apache-2.0 */
/* One level of the inverse 9/7 wavelet. The encoder lifts in place to save memory. This keeps each
 * band in one piece, so that its loops can become vector instructions. */
#include "ecgs_read_lifting.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_vectors.h"

/* (factor_q16 * sum + 2^15) >> 16, wrapped. Taking both apart keeps each product in 32 bits. */
INLINE int32_t lift_of(int32_t factor_q16, int32_t a, int32_t b) {
    int32_t sum = add32(a, b), whole = (factor_q16 + 0x8000) >> 16,
            part = factor_q16 - whole * 0x10000;
    return add32(mul32(whole, sum), part * (sum >> 16) + ((part * (sum & 0xFFFF) + 0x8000) >> 16));
}

INLINE void undo_update(int32_t factor_q16, int32_t *restrict low, int32_t lows,
                        const int32_t *restrict high, int32_t highs) {
    low[0] = sub32(low[0], lift_of(factor_q16, high[0], high[0]));
    for (int32_t i = 1; i < highs; i++)
        low[i] = sub32(low[i], lift_of(factor_q16, high[i - 1], high[i]));
    if (lows > highs)
        low[highs] = sub32(low[highs], lift_of(factor_q16, high[highs - 1], high[highs - 1]));
}

INLINE void undo_prediction(int32_t factor_q16, const int32_t *restrict low, int32_t lows,
                            int32_t *restrict high, int32_t highs) {
    for (int32_t i = 0; i < lows - 1; i++)
        high[i] = sub32(high[i], lift_of(factor_q16, low[i], low[i + 1]));
    if (lows == highs)
        high[lows - 1] = sub32(high[lows - 1], lift_of(factor_q16, low[lows - 1], low[lows - 1]));
}

INLINE void unlift_level(int32_t *restrict values, int32_t size, int32_t *restrict out) {
    int32_t highs = size >> 1, lows = size - highs, *high = values + lows;
    undo_update(UPDATE_2_Q16, values, lows, high, highs);
    undo_prediction(PREDICT_2_Q16, values, lows, high, highs);
    undo_update(UPDATE_1_Q16, values, lows, high, highs);
    undo_prediction(PREDICT_1_Q16, values, lows, high, highs);
    for (int32_t i = 0; i < highs; i++) out[2 * i] = values[i], out[2 * i + 1] = high[i];
    if (lows > highs) out[size - 1] = values[highs];
}

VECTOR_FORMS(unlift_level, (int32_t * values, int32_t size, int32_t *out), (values, size, out))

void ecgs_unlift(const Stream *s, int32_t *values, int32_t size, int32_t *out) {
    FASTEST(s, unlift_level, (values, size, out));
}
#endif
