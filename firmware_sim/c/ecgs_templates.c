/* SPDX-License-Identifier: Apache-2.0 */
/* Drawing beats from their templates, in both directions. */
#include "ecgs_templates.h"

#ifdef ECGS_HAS_PREDICTIVE
#include "ecgs_pairs.h"
#include "ecgs_vectors.h"

INLINE int32_t interpolated(const int16_t *v, const int16_t *cubic) {
    return (cubic[0] * v[0] + cubic[1] * v[1] + cubic[2] * v[2] + cubic[3] * v[3] + 64) >> 7;
}

#ifdef HAS_HALVES
/* Adds `count` interpolated values, at least one. */
APART void add_values(const int16_t *v, const int16_t *cubic, int32_t scale, int32_t *out_q4,
                      int32_t count) {
    const int32_t *end = out_q4 + count;
    int32_t c01 = halves_at(cubic), c23 = halves_at(cubic + 2), half = 64;
    PIN(half);
    if (count & 1) {
        int32_t value = add_products(add_products(half, c01, halves_at(v)), c23, halves_at(v + 2));
        *out_q4 = add32(*out_q4, mul32(value >> 7, scale));
        if (v++, ++out_q4 == end) return;
    }
    int32_t even = halves_at(v), odd = halves_at(v + 1);
    do {
        int32_t first = add_products(half, c01, even), second = add_products(half, c01, odd);
        PAIR(first, second);
        v += 2;
        even = halves_at(v), odd = halves_at(v + 1);
        first = add_products(first, c23, even) >> 7, second = add_products(second, c23, odd) >> 7;
        int32_t out0, out1;
        TAKE_TWO(out0, out1, out_q4);
        out0 = add32(out0, mul32(first, scale)), out1 = add32(out1, mul32(second, scale));
        PAIR(out0, out1);
        out_q4[-2] = out0, out_q4[-1] = out1;
    } while (out_q4 != end);
}
#else
INLINE void add_values(const int16_t *restrict v, const int16_t *restrict cubic, int32_t scale,
                       int32_t *restrict out_q4, int32_t count) {
    for (int32_t i = 0; i < count; i++)
        out_q4[i] = add32(out_q4[i], mul32(interpolated(v + i, cubic), scale));
}
#endif

/* Adds what a gain adds to `count` values, of which the first is `distance` from the R peak. */
INLINE void add_gain(const int16_t *restrict v, const int16_t *restrict cubic, int32_t scale,
                     int32_t *restrict out_q4, int32_t count, int32_t distance, int32_t reach,
                     int gain) {
    int32_t fade = (reach >> GAIN_FADE_SHIFT) + 1, per_sample = gain * (4096 / fade);
    for (int32_t i = 0; i < count; i++) {
        /* At most 2^15, and a value is below 2^16, so that 32 bits hold their product. */
        int32_t weight_q16 = per_sample * min32(reach - abs32(distance + i), fade);
        out_q4[i] = add32(out_q4[i], mul32(interpolated(v + i, cubic) * weight_q16 >> 16, scale));
    }
}

INLINE void draw_beat(const Stream *s, const int16_t *values, int32_t scale, int32_t position,
                      int gain, int32_t *out_q4, int32_t count) {
    const int16_t *cubic = CUBIC_Q7 + 4 * (-position & 3);
    int32_t origin = ((position + 3) >> 2) - s->lead_in;
    int32_t first = max32(-origin, 0), stop = min32(s->span, count - origin);
    values += MARGIN - 1;
    if (first < stop)
        add_values(values + first, cubic, scale, out_q4 + (origin + first), stop - first);
    if (gain == 0) return;
    int32_t reach = s->rate * GAIN_REACH_MS / 1000;
    first = max32(s->lead_in - reach, first), stop = min32(s->lead_in + reach, stop);
    if (first < stop)
        add_gain(values + first, cubic, scale, out_q4 + (origin + first), stop - first,
                 first - s->lead_in, reach, gain);
}

VECTOR_FORMS(draw_beat,
             (const Stream *s, const int16_t *values, int32_t scale, int32_t position, int gain,
              int32_t *out_q4, int32_t count),
             (s, values, scale, position, gain, out_q4, count))

void ecgs_draw(const Stream *s, const int16_t *values, int shift, int32_t position, int gain,
               int sign, int32_t *out_q4, int32_t count) {
    if (shift != EMPTY)
        FASTEST(s, draw_beat, (s, values, shl32(sign, shift), position, gain, out_q4, count));
}

void ecgs_store_template(const Stream *s, const Lead *lead, int slot) {
    int16_t *values = lead->templates + slot * s->width + MARGIN;
    for (int32_t i = 0, shift = lead->shifts[slot]; i < s->span; i++) {
        int64_t value = ((int64_t)s->signal[i] + s->scratch[i] + (1 << shift >> 1)) >> shift;
        values[i] = (int16_t)max64(min64(value, MAX_VALUE), -MAX_VALUE);
    }
}
#endif
