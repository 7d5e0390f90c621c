/* The RICE mode, lossless and fast: a filter fitted to each piece, and adaptive Rice codes. */
#include "ecgs_rice.h"

#include "ecgs_coder.h"
#include "ecgs_fit.h"
#include "ecgs_links.h"
#include "ecgs_rows.h"

static void put_golomb(Stream *s, int32_t signed_value, int order) {
    uint32_t value = (uint32_t)zigzag(signed_value) + (1u << order);
    int low_bits = bit_length32(value) - 1, zeros = low_bits - order;
    ecgs_put_bits(s, ((value - (1u << low_bits)) << 1 | 1) << zeros, zeros + 1 + low_bits);
}

static void fit_filter(Fit *fit, const int32_t *changes, int32_t count, int size_bits) {
    memset(fit, 0, sizeof *fit);
    for (int32_t i = 0; i < count; i += max32(count / RICE_FIT_ROWS, RICE_FIT_MIN_STRIDE) | 1) {
        for (int lag = 0; lag < RICE_ORDER; lag++)
            fit->row[lag] = changes[i + RICE_ORDER - 1 - lag];
        fit->row[RICE_ORDER] = steep_part(changes[i + RICE_ORDER - 1], changes[i + RICE_ORDER - 2],
                                          RICE_KNEE << size_bits);
        fit->row[LINKS] = changes[i + RICE_ORDER];
        ecgs_add_row(fit, size_bits + USUAL_ROW_BITS);
    }
    ecgs_solve(fit, RICE_ORDER + 1, RICE_WEIGHT_BITS, RICE_MAX_WEIGHT);
}

static void put_errors(Stream *s, const int32_t *past, int32_t count, int size_bits) {
    const int32_t *weights = s->fit->fitted;
    int64_t mean_q4 = BIT64(4 + size_bits);
    for (; count > 0; count--, past++) {
        int32_t total =
            mul32(weights[RICE_ORDER], steep_part(past[5], past[4], RICE_KNEE << size_bits));
        for (int lag = 0; lag < RICE_ORDER; lag++)
            total = add32(total, mul32(weights[lag], past[5 - lag]));
        int32_t error =
            sub32(past[RICE_ORDER], add32(total, 1 << (RICE_WEIGHT_BITS - 1)) >> RICE_WEIGHT_BITS);
        uint32_t value = (uint32_t)(shl32(error, 1) ^ sign_mask(error));
        int bits = rice_bits(mean_q4);
        int zeros = value >> bits < RICE_ESCAPE ? (int)(value >> bits) : RICE_ESCAPE;
        ecgs_put_bits(s, 1u << zeros, zeros + 1);
        if (zeros == RICE_ESCAPE)
            ecgs_put_bits(s, value, 32);
        else
            ecgs_put_bits(s, value & ((1u << bits) - 1), bits);
        mean_q4 = rice_mean_q4(mean_q4, value);
    }
}

/* Codes the links, and takes what they predict from the values. */
static void put_rice_links(Stream *s, Lead *lead, int32_t *values) {
    if (index_of(lead) && (lead->age == 0 || !lead->started)) {
        ecgs_choose_links(s->fit, lead, ecgs_gather_links(s, lead, DECODED, values, 1, true),
                          lead->count);
        copy(s->fit->fitted, lead->links, LINKS);
        lead->age = 0;
    }
    for (int link = 0; link < min32(index_of(lead), LINKS); link++)
        put_golomb(s, lead->links[link], RICE_LINK_ORDER);
    add_links(s, lead, DECODED, -1, values);
    lead->age = (lead->age + 1) % RICE_LINK_SEGMENTS;
    lead->started = true;
}

static void put_rice_piece(Stream *s, Lead *lead) {
    int32_t *values = s->signal, *changes = s->scratch, count = lead->count, moved = 0;
    ecgs_load(lead, 0, values);
    share(s, lead, DECODED, values);
    put_rice_links(s, lead, values);
    uint32_t first = (uint32_t)zigzag(values[0]);
    ecgs_put_bits(s, (uint32_t)bit_length32(first), LENGTH_BITS);
    ecgs_put_bits(s, first, bit_length32(first));
    clear(changes, RICE_ORDER);
    for (int32_t i = 1; i < count; i++)
        moved |= changes[RICE_ORDER + i - 1] = sub32(values[i], values[i - 1]);
    int size_bits = min32(ecgs_bit_length((uint64_t)ecgs_mean_change_q4(values, count) >> 4),
                          RICE_MAX_SIZE_BITS);
    ecgs_put_bits(s, (uint32_t)(moved ? size_bits : RICE_CONSTANT), LENGTH_BITS);
    if (!moved) return;
    fit_filter(s->fit, changes, count - 1, size_bits);
    for (int i = 0; i <= RICE_ORDER; i++) put_golomb(s, s->fit->fitted[i], RICE_WEIGHT_ORDER);
    put_errors(s, changes, count - 1, size_bits);
}

int32_t ecgs_rice(Stream *s) {
    ecgs_put_bits(s, RICE, 8);
    EACH_LEAD(s, lead)
        if (lead->count) put_rice_piece(s, lead);
    return ecgs_finish_bits(s);
}
