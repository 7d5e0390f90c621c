/* SPDX-License-Identifier: Apache-2.0 */
/* Decisions and numbers through the arithmetic coder, and plain packed bits.
 * Bytes that find no room are counted and not written. */
#include "ecgs_coder.h"

#include "ecgs_models.h"

static void pass_carry(Stream *s) {
    if (!s->learning || s->coder.at > s->room) return;
    for (int32_t at = s->coder.at - 1; at >= 0 && ++s->data[at] == 0; at--) {
    }
}

static void shift_out(Stream *s) {
    Coder coder = s->coder;
    do {
        if (s->learning && coder.at < s->room) s->data[coder.at] = (uint8_t)(coder.low >> 24);
        coder = (Coder){coder.low << 8, coder.width << 8, coder.at + 1};
    } while (coder.width < BOTTOM);
    s->coder.low = coder.low, s->coder.width = coder.width, s->coder.at = coder.at;
}

INLINE void narrow_to(Stream *s, uint32_t offset, uint32_t width) {
    s->coder.width = width;
    s->coder.low += offset;
    if (s->coder.low < offset) pass_carry(s);
    if (width < BOTTOM) shift_out(s);
}

int32_t ecgs_finish_code(Stream *s) {
    uint32_t offset = 0u - s->coder.low;
    narrow_to(s, offset < s->coder.width ? offset : offset & (BOTTOM - 1), BOTTOM - 1);
    int32_t at = s->coder.at;
    while (at > 0 && at <= s->room && s->data[at - 1] == 0) at--;
    return at;
}

void ecgs_put_bit(Stream *s, int model, bool bit, int rate) {
    uint32_t zero = s->models[model], split = zero_width(s->coder.width, zero);
    if (s->learning) s->models[model] = bit ? after_one(zero, rate) : after_zero(zero, rate);
    narrow_to(s, bit ? split : 0, bit ? s->coder.width - split : split);
}

void ecgs_put_plain(Stream *s, uint32_t value, int count) {
    while (count > 0) {
        int now = min32(count, 8);
        uint32_t width = s->coder.width >> now;
        count -= now;
        narrow_to(s, (value >> count & ((1u << now) - 1)) * width, width);
    }
}

int ecgs_first_model(int table, int32_t expected_q10) {
    int plain_bits;
    return first_model(table, expected_q10, &plain_bits);
}

APART void put_unary(Stream *s, int model, uint32_t high) {
    for (uint32_t i = 0; i <= high && i < UNARY_ESCAPE; i++)
        ecgs_put_bit(s, model + (int)MIN(i, PLACES - 1), i < high, NUMBER_RATE);
    if (high < UNARY_ESCAPE) return;
    int bits = bit_length32(high - UNARY_ESCAPE + 1) - 1;
    ecgs_put_plain(s, (uint32_t)bits, LENGTH_BITS);
    ecgs_put_plain(s, high - UNARY_ESCAPE + 1, bits);
}

void ecgs_put_unsigned(Stream *s, int table, int32_t expected_q10, int32_t value) {
    int plain_bits, model = first_model(table, expected_q10, &plain_bits);
    put_unary(s, model, (uint32_t)value >> plain_bits);
    if (plain_bits) ecgs_put_plain(s, (uint32_t)value, plain_bits);
}

/* narrow_to, for a range that is held in registers. */
INLINE void narrow_held(Stream *s, uint32_t *low, uint32_t *width, uint32_t offset) {
    if ((*low += offset) < offset) pass_carry(s);
    if (*width >= BOTTOM) return;
    s->coder.low = *low, s->coder.width = *width;
    shift_out(s);
    *low = s->coder.low, *width = s->coder.width;
}

/* ecgs_put_signed for PREDICTIVE, made for speed. 2^more_plain_bits scales what is expected. */
void ecgs_put_sample(Stream *s, int32_t units, int32_t expected_q10, int more_plain_bits) {
    int plain_bits, first = first_model(SAMPLES, expected_q10, &plain_bits);
    plain_bits += more_plain_bits;
    uint32_t size = (uint32_t)abs32(units), high = size >> plain_bits;
    if (high >= PLACES || plain_bits > 8) {
        put_unary(s, first, high);
        ecgs_put_plain(s, size, plain_bits);
        ecgs_put_plain(s, units < 0, units != 0);
        return;
    }
    uint32_t low = s->coder.low, width = s->coder.width, zero;
    uint16_t *model = s->models + first;
    if (high) do {
            zero = *model;
            uint32_t split = zero_width(width, zero);
            *model++ = after_one(zero, NUMBER_RATE);
            width -= split;
            narrow_held(s, &low, &width, split);
        } while (--high);
    zero = *model;
    *model = after_zero(zero, NUMBER_RATE);
    width = zero_width(width, zero);
    narrow_held(s, &low, &width, 0);
    if (plain_bits) {
        width >>= plain_bits;
        narrow_held(s, &low, &width, (size & ((1u << plain_bits) - 1)) * width);
    }
    if (units) {
        width >>= 1;
        narrow_held(s, &low, &width, width & (uint32_t)sign_mask(units));
    }
    s->coder.low = low, s->coder.width = width;
}

void ecgs_put_signed(Stream *s, int table, int32_t expected_q10, int32_t value) {
    ecgs_put_unsigned(s, table, expected_q10, abs32(value));
    ecgs_put_plain(s, value < 0, value != 0);
}

/* Returns the number as the decoder reads it. */
int64_t ecgs_put_large(Stream *s, uint64_t value) {
    int bits = ecgs_bit_length(value) & LENGTH_MASK;
    uint32_t top = 1u << bits >> 1;
    ecgs_put_plain(s, (uint32_t)bits, LENGTH_BITS);
    ecgs_put_plain(s, (uint32_t)value, bits - 1);
    return bits ? top | ((uint32_t)value & (top - 1)) : 0;
}

Coder ecgs_begin_trial(Stream *s) {
    s->learning = false;
    return s->coder;
}

/* The bits that the trial would have taken, in 1/256. */
int64_t ecgs_end_trial(Stream *s, Coder before) {
    int64_t bits_q8 = (int64_t)(s->coder.at - before.at) << 11;
    bits_q8 += ecgs_log2_q8(before.width) - ecgs_log2_q8(s->coder.width);
    s->coder = before;
    s->learning = true;
    return bits_q8;
}

/* Lowest bit first. `low` holds the bits of the last byte, and `width` their number. */
void ecgs_put_bits(Stream *s, uint32_t value, int count) {
    uint64_t held = s->coder.low | (uint64_t)value << s->coder.width;
    for (count += (int)s->coder.width; count >= 8; count -= 8, held >>= 8) {
        if (s->coder.at < s->room) s->data[s->coder.at] = (uint8_t)held;
        s->coder.at++;
    }
    s->coder.low = (uint32_t)held;
    s->coder.width = (uint32_t)count;
}

int32_t ecgs_finish_bits(Stream *s) {
    if (s->coder.width) ecgs_put_bits(s, 0, 8 - (int)s->coder.width);
    return s->coder.at;
}
