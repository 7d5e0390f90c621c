/* Decisions and numbers through the arithmetic coder, and plain packed bits.
 * Bytes that find no room are counted and not written. */
#include "ecgs_state.h"

#define BOTTOM (1u << 24)

static void carry(Encoder *e) {
    if (!e->learning || e->coder.at > e->room) return;
    for (int32_t at = e->coder.at - 1; at >= 0 && ++e->data[at] == 0; at--) {}
}

static void shift_out(Encoder *e) {
    Coder *coder = &e->coder;
    do {
        if (e->learning && coder->at < e->room) e->data[coder->at] = (uint8_t)(coder->low >> 24);
        coder->low <<= 8;
        coder->width <<= 8;
        coder->at++;
    } while (coder->width < BOTTOM);
}

static inline void narrow_to(Encoder *e, uint32_t offset, uint32_t width) {
    e->coder.width = width;
    e->coder.low += offset;
    if (e->coder.low < offset) carry(e);
    if (width < BOTTOM) shift_out(e);
}

void ecgs_start_code(Encoder *e) {
    e->coder.width = e->mode == TRANSFORM ? (uint32_t)PREDICTIVE << 24 : UINT32_MAX;
}

int32_t ecgs_finish_code(Encoder *e) {
    uint32_t offset = 0u - e->coder.low;
    narrow_to(e, offset < e->coder.width ? offset : offset & (BOTTOM - 1), BOTTOM - 1);
    int32_t at = e->coder.at;
    while (at > 0 && at <= e->room && e->data[at - 1] == 0) at--;
    return at;
}

static inline void put_bit(Encoder *e, int model, bool bit, int rate) {
    uint32_t zero = e->models[model], split = (e->coder.width >> 15) * (zero >> 1);
    if (bit) {
        if (e->learning) e->models[model] = (uint16_t)(zero - (zero >> rate));
        narrow_to(e, split, e->coder.width - split);
    } else {
        if (e->learning) e->models[model] = (uint16_t)(zero + ((0xFFFF - zero) >> rate));
        narrow_to(e, 0, split);
    }
}

void ecgs_put_bit(Encoder *e, int model, bool bit, int rate) { put_bit(e, model, bit, rate); }

void ecgs_put_plain(Encoder *e, uint32_t value, int count) {
    while (count > 0) {
        int now = min32(count, 8);
        uint32_t width = e->coder.width >> now;
        count -= now;
        narrow_to(e, (value >> count & ((1u << now) - 1)) * width, width);
    }
}

void ecgs_put_magnitude(Encoder *e, int model, int plain_bits, uint32_t magnitude) {
    uint32_t high = magnitude >> plain_bits, ones = MIN(high, UNARY_ESCAPE);
    for (uint32_t i = 0; i < ones; i++) put_bit(e, model + (int)MIN(i, PLACES - 1), 1, NUMBER_RATE);
    if (high < UNARY_ESCAPE) {
        put_bit(e, model + (int)MIN(high, PLACES - 1), 0, NUMBER_RATE);
    } else {
        int bits = bit_length32(high - UNARY_ESCAPE + 1) - 1;
        ecgs_put_plain(e, (uint32_t)bits, 5);
        ecgs_put_plain(e, high - UNARY_ESCAPE + 1, bits);
    }
    if (plain_bits) ecgs_put_plain(e, magnitude, plain_bits);
}

void ecgs_put_unsigned(Encoder *e, int table, int32_t expected_q10, int32_t value) {
    int plain_bits, model = first_model(table, max32(expected_q10, 0), &plain_bits);
    ecgs_put_magnitude(e, model, plain_bits, (uint32_t)value);
}

void ecgs_put_signed(Encoder *e, int table, int32_t expected_q10, int32_t value) {
    ecgs_put_unsigned(e, table, expected_q10, abs32(value));
    ecgs_put_plain(e, value < 0, value != 0);
}

/* Returns the number as the decoder reads it. */
int64_t ecgs_put_large(Encoder *e, uint64_t value) {
    int bits = bit_length(value) & 31;
    uint32_t top = 1u << bits >> 1;
    ecgs_put_plain(e, (uint32_t)bits, 5);
    ecgs_put_plain(e, (uint32_t)value, bits - 1);
    return bits ? top | ((uint32_t)value & (top - 1)) : 0;
}

Coder ecgs_begin_trial(Encoder *e) {
    e->learning = false;
    return e->coder;
}

/* The bits that the trial would have taken, in 1/256. */
int64_t ecgs_end_trial(Encoder *e, Coder before) {
    int64_t bits_q8 = (int64_t)(e->coder.at - before.at) << 11;
    bits_q8 += ecgs_log2_q8(before.width) - ecgs_log2_q8(e->coder.width);
    e->coder = before;
    e->learning = true;
    return bits_q8;
}

/* Lowest bit first. `low` holds the bits of the last byte, and `width` their number. */
void ecgs_put_bits(Encoder *e, uint32_t value, int count) {
    uint64_t held = e->coder.low | (uint64_t)value << e->coder.width;
    for (count += (int)e->coder.width; count >= 8; count -= 8, held >>= 8) {
        if (e->coder.at < e->room) e->data[e->coder.at] = (uint8_t)held;
        e->coder.at++;
    }
    e->coder.low = (uint32_t)held;
    e->coder.width = (uint32_t)count;
}

int32_t ecgs_finish_bits(Encoder *e) {
    if (e->coder.width) ecgs_put_bits(e, 0, 8 - (int)e->coder.width);
    return e->coder.at;
}
