/* SPDX-License-Identifier: Apache-2.0 */
/* Reads decisions and numbers outside the inner loops. */
#include "ecgs_read_coder.h"

#ifndef ECGS_NO_DECODER

void ecgs_open_code(Stream *s, uint8_t *data, int32_t size) {
    s->data = data;
    s->room = size;
    s->coder = (Coder){0, first_width(s), min32(size, 4)};
    for (int i = 0; i < 4; i++) s->coder.low = s->coder.low << 8 | (i < size ? data[i] : 0u);
}

bool ecgs_get_flag(Stream *s, int model) {
    return next_bit(s, &s->coder, s->models + model, FLAG_RATE);
}

uint32_t ecgs_get_plain(Stream *s, int count) { return next_plain(s, &s->coder, count); }

APART int32_t get_magnitude(Stream *s, int table, int64_t expected_q10) {
    return next_wide_magnitude(s, &s->coder, table, expected_q10);
}

int32_t ecgs_get_unsigned(Stream *s, int table, int32_t expected_q10) {
    return get_magnitude(s, table, expected_q10);
}

int32_t ecgs_get_distance(Stream *s, int64_t expected_q10) {
    return get_magnitude(s, SETTINGS, expected_q10);
}

int32_t ecgs_get_signed(Stream *s, int table, int32_t expected_q10) {
    return next_sign(s, &s->coder, ecgs_get_unsigned(s, table, expected_q10));
}

int32_t ecgs_get_large(Stream *s) {
    int bits = (int)ecgs_get_plain(s, LENGTH_BITS);
    return (int32_t)(1u << bits >> 1 | ecgs_get_plain(s, bits - 1));
}
#endif
