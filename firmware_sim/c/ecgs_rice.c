/* SPDX-License-Identifier: Apache-2.0 */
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

/* A piece less what its links predict. The first lead has no links, and so needs no row. */
typedef struct {
    const ecgs_sample *piece;
    const int32_t *row; /* NULL for the first lead */
    int32_t count;
} RiceValues;

enum { CHANGES_AT_ONCE = 48 }; /* they are on the stack */

INLINE int32_t rice_value(const RiceValues *v, int32_t at) {
    return MOST_LEADS > 1 && v->row ? v->row[at] : v->piece[at];
}

/* Change i leads from value i to the next. Those before the piece are zero. */
APART void load_changes(const RiceValues *v, int32_t first, int32_t stop, int32_t *out) {
    for (; first < 0; first++) *out++ = 0;
    for (int32_t last = rice_value(v, first); first < stop;) {
        int32_t value = rice_value(v, ++first);
        *out++ = sub32(value, last);
        last = value;
    }
}

/* The length of the mean change, or RICE_CONSTANT if there is none. */
static int size_bits_of(const RiceValues *v) {
    int64_t total = 0;
    for (int32_t i = 1; i < v->count; i++)
        total += (uint32_t)abs32(sub32(rice_value(v, i), rice_value(v, i - 1)));
    if (!total) return RICE_CONSTANT;
    return min32(ecgs_bit_length((uint64_t)ecgs_floor_div(total, v->count - 1)),
                 RICE_MAX_SIZE_BITS);
}

APART void fit_filter(Fit *fit, const RiceValues *v, int size_bits) {
    int32_t count = v->count - 1, changes[RICE_ORDER + 1];
    memset(fit, 0, sizeof *fit);
    for (int32_t i = 0; i < count; i += max32(count / RICE_FIT_ROWS, RICE_FIT_MIN_STRIDE) | 1) {
        load_changes(v, i - RICE_ORDER, i + 1, changes);
        for (int lag = 0; lag < RICE_ORDER; lag++) fit->row[lag] = changes[RICE_ORDER - 1 - lag];
        fit->row[RICE_ORDER] =
            steep_part(changes[RICE_ORDER - 1], changes[RICE_ORDER - 2], RICE_KNEE << size_bits);
        fit->row[LINKS] = changes[RICE_ORDER];
        ecgs_add_row(fit, size_bits + USUAL_ROW_BITS);
    }
    ecgs_solve(fit, RICE_ORDER + 1, RICE_WEIGHT_BITS, RICE_MAX_WEIGHT);
}

/* Codes the `count` changes that follow the first RICE_ORDER. Returns the new running mean. */
APART int64_t put_errors(Stream *s, const int32_t *past, int32_t count, int size_bits,
                         int64_t mean_q4) {
    const int32_t *weights = s->fit->fitted;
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
    return mean_q4;
}

APART void put_changes(Stream *s, const RiceValues *v, int size_bits) {
    int32_t changes[RICE_ORDER + CHANGES_AT_ONCE];
    int64_t mean_q4 = BIT64(4 + size_bits);
    for (int32_t first = 0; first < v->count - 1; first += CHANGES_AT_ONCE) {
        int32_t stop = min32(first + CHANGES_AT_ONCE, v->count - 1);
        load_changes(v, first - RICE_ORDER, stop, changes);
        mean_q4 = put_errors(s, changes, stop - first, size_bits, mean_q4);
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
    RiceValues values = {lead->piece, index_of(lead) ? s->signal : NULL, lead->count};
    if (lead_count(s) > 1) {
        ecgs_load(lead, 0, s->signal);
        share(s, lead, DECODED, s->signal);
        put_rice_links(s, lead, s->signal);
    }
    uint32_t first = (uint32_t)zigzag(rice_value(&values, 0));
    ecgs_put_bits(s, (uint32_t)bit_length32(first), LENGTH_BITS);
    ecgs_put_bits(s, first, bit_length32(first));
    int size_bits = size_bits_of(&values);
    ecgs_put_bits(s, (uint32_t)size_bits, LENGTH_BITS);
    if (size_bits == RICE_CONSTANT) return;
    fit_filter(s->fit, &values, size_bits);
    for (int i = 0; i <= RICE_ORDER; i++) put_golomb(s, s->fit->fitted[i], RICE_WEIGHT_ORDER);
    put_changes(s, &values, size_bits);
}

int32_t ecgs_rice(Stream *s) {
    ecgs_put_bits(s, RICE, 8);
    EACH_LEAD(s, lead)
        if (lead->count) put_rice_piece(s, lead);
    return ecgs_finish_bits(s);
}
