/* SPDX-License-Identifier: Apache-2.0 */
/* Reads decisions and numbers from the arithmetic code. The inline forms take the coder's state
 * apart from the stream, so that an inner loop can keep it in registers. */
#ifndef ECGS_READ_CODER_H
#define ECGS_READ_CODER_H

#include "ecgs_models.h"

void ecgs_open_code(Stream *s, uint8_t *data, int32_t size);
bool ecgs_get_flag(Stream *s, int model);
uint32_t ecgs_get_plain(Stream *s, int count);
int32_t ecgs_get_unsigned(Stream *s, int table, int32_t expected_q10);
int32_t ecgs_get_signed(Stream *s, int table, int32_t expected_q10);
int32_t ecgs_get_large(Stream *s);
/* A magnitude from the table of settings, whose expected size may pass 32 bits. */
int32_t ecgs_get_distance(Stream *s, int64_t expected_q10);

/* Whether nothing was out of range, and every byte had a use. */
INLINE bool code_is_sound(const Stream *s) { return !s->failed && s->coder.at >= s->room; }

/* Bytes past the end of the code read as zero. */
INLINE void refill(const Stream *s, Coder *coder) {
    for (; coder->width < BOTTOM; coder->width <<= 8)
        coder->low = coder->low << 8 | (coder->at < s->room ? s->data[coder->at++] : 0u);
}

INLINE bool next_bit(const Stream *s, Coder *coder, uint16_t *model, int rate) {
    uint32_t split = zero_width(coder->width, *model);
    if (coder->low < split) {
        coder->width = split;
        *model = after_zero(*model, rate);
        refill(s, coder);
        return false;
    }
    coder->low -= split;
    coder->width -= split;
    *model = after_one(*model, rate);
    refill(s, coder);
    return true;
}

/* The same with no branch, for a decision that is about as likely as not. */
INLINE bool next_even_bit(const Stream *s, Coder *coder, uint16_t *model, int rate) {
    uint32_t split = zero_width(coder->width, *model), one = 0u - (coder->low >= split);
    coder->low -= split & one;
    coder->width = split + ((coder->width - 2 * split) & one);
    *model = (uint16_t)((after_one(*model, rate) & one) | (after_zero(*model, rate) & ~one));
    refill(s, coder);
    return one;
}

/* At most 31 bits. A count below 1 gives 0. */
INLINE uint32_t next_plain(const Stream *s, Coder *coder, int count) {
    uint32_t value = 0;
    while (count > 0) {
        int now = min32(count, 8);
        count -= now;
        coder->width >>= now;
        uint32_t digit = coder->low / coder->width, most = (1u << now) - 1;
        digit = MIN(digit, most);
        coder->low -= digit * coder->width;
        value = value << now | digit;
        refill(s, coder);
    }
    return value;
}

/* 2^more_plain_bits scales what is expected, which may then pass 32 bits. */
INLINE int32_t next_magnitude(const Stream *s, Coder *coder, int table, int32_t expected_q10,
                              int more_plain_bits) {
    int plain_bits;
    uint16_t *models = s->models + first_model(table, expected_q10, &plain_bits);
    int32_t high = 0;
    plain_bits += more_plain_bits;
    while (next_bit(s, coder, models, NUMBER_RATE) && ++high < UNARY_ESCAPE)
        models += high < PLACES;
    if (high < UNARY_ESCAPE && !plain_bits) return high;
    int64_t size = high;
    if (high == UNARY_ESCAPE) {
        int bits = (int)next_plain(s, coder, LENGTH_BITS);
        size += min64(BIT64(bits) + next_plain(s, coder, bits) - 1, MAX_MAGNITUDE);
    }
    return (int32_t)min64(size << plain_bits | next_plain(s, coder, plain_bits), MAX_MAGNITUDE);
}

INLINE int32_t next_wide_magnitude(const Stream *s, Coder *coder, int table, int64_t expected_q10) {
    int excess = 0;
    while (expected_q10 > INT32_MAX) expected_q10 >>= 1, excess++;
    return next_magnitude(s, coder, table, (int32_t)expected_q10, excess);
}

/* Gives a size its sign, with no branch on either: a sign cannot be predicted. */
INLINE int32_t next_sign(const Stream *s, Coder *coder, int32_t size) {
    coder->width >>= size != 0;
    int32_t negative = -(int32_t)((size != 0) & (coder->low >= coder->width));
    coder->low -= coder->width & (uint32_t)negative;
    refill(s, coder);
    return (size ^ negative) - negative;
}

#endif
