/* SPDX-License-Identifier: Apache-2.0 */
/* Quantised wavelet coefficients ("levels"): their bands, their contexts and their syntax. */
#ifndef ECGS_BANDS_H
#define ECGS_BANDS_H

#include "ecgs_symbols.h"

typedef struct {
    int32_t length;    /* in samples */
    int32_t levels;    /* of the wavelet transform */
    int32_t step_code; /* the quantiser's step */
    int32_t wave_code; /* the step of the lowest bands, if that is finer */
    int32_t peak;      /* where a template's R peak is; -1 for a residual */
} Grid;

typedef struct {
    int64_t step_q12; /* the quantiser's step, scaled for this band */
    int32_t first;    /* the time of its first coefficient */
    int32_t stride;   /* the distance from each to the next */
    int32_t count;    /* how many it has */
    int32_t level;    /* 0 is the finest; MAX_LEVELS is the approximation */
    int32_t octave;   /* from the lowest details up, or APPROXIMATION */
    int32_t code;     /* its step before that scaling */
} Band;

/* What the sizes of a band's levels are predicted from. */
typedef struct {
    int64_t shape_scale;    /* scales a slope of the shape for this step and level, in Q32 */
    uint32_t shape_cap;     /* the largest slope that counts; it is below 2^31 */
    const int32_t *parents; /* the next coarser band; NULL for the approximation */
    const int32_t *shape;   /* the prediction that the levels correct, or NULL */
    const int16_t *weights; /* the trained weight of each feature */
    int32_t floor_q10;      /* the part of the expected size that is the same throughout */
    int32_t parent_stride;  /* the distance from each parent to the next */
    int32_t last_parent;    /* the number of parents, less one */
    int32_t table;          /* which table of models codes the levels */
    bool halved;            /* whether two levels share each parent */
} Context;

int64_t ecgs_step_q12(int step_code);
static inline int depth(int32_t rate) { return min32(bit_length32((uint32_t)rate), MAX_LEVELS); }
INLINE int32_t context_size(int32_t level) { return min32(abs32(level), CONTEXT_CAP); }

static inline int32_t dequantised(int32_t level, int64_t band_step_q12) {
    return (int32_t)((level * band_step_q12 + 128) >> 8);
}

Grid ecgs_grid(int32_t length, int levels, int step_code, int wave_code, int32_t peak);
Band ecgs_band(const Stream *s, const Grid *grid, int index);
int32_t ecgs_activity_q8(const Lead *lead, const Grid *grid, const Band *band);
void ecgs_open_activity(const Stream *s, Lead *lead);
/* `total` is the sum of the sizes of the band's levels. */
void ecgs_follow_activity(const Stream *s, Lead *lead, const Grid *grid, const Band *band,
                          int64_t total);
/* Sets all but the parents. The shape is that in s->signal. */
void ecgs_band_context(const Stream *s, const Lead *lead, const Grid *grid, const Band *band,
                       Context *context);

static inline Grid residual_grid(const Stream *s, const Lead *lead, int step_code) {
    return ecgs_grid(lead->count, depth(s->rate), step_code, lead->wave_code, -1);
}

INLINE void set_parents(Context *context, const int32_t *parents, int32_t stride, int32_t count,
                        int index) {
    context->parents = parents;
    context->parent_stride = stride;
    context->last_parent = count - 1;
    context->halved = index > 1;
}

/* What is known of a detail's size before its band is coded is the sum of these three. */
INLINE int32_t by_parents_q10(const Context *context, int32_t i) {
    const int32_t *parents = context->parents, last = context->last_parent,
                  own = i >> context->halved;
    int32_t near = context->halved && !(i & 1) ? max32(own - 1, 0) : own + 1;
    return context->floor_q10 +
           context->weights[3] * context_size(parents[min32(own, last) * context->parent_stride]) +
           context->weights[4] * context_size(parents[min32(near, last) * context->parent_stride]);
}

INLINE int32_t slope_reach(const Band *band) { return max32(band->first, MIN_SLOPE_REACH); }

INLINE uint32_t capped_slope(int32_t a, int32_t b, uint32_t cap) {
    uint32_t slope = (uint32_t)max32(a, b) - (uint32_t)min32(a, b);
    return MIN(slope, cap);
}

/* In halves of 32 bits, which suit both a small processor and vector instructions. */
INLINE int32_t by_slopes_q10(const Context *context, int32_t before, int32_t now, int32_t after) {
    uint32_t cap = context->shape_cap,
             slopes = capped_slope(before, now, cap) + capped_slope(after, now, cap);
    uint32_t whole = (uint32_t)(context->shape_scale >> 32), part = (uint32_t)context->shape_scale;
    slopes = MIN(slopes, cap);
    int32_t steep = (int32_t)(slopes * whole + (uint32_t)((uint64_t)slopes * part >> 32));
    return context->weights[5] * min32(steep, MAX_SLOPE_Q4) >> 4;
}

INLINE int32_t by_shape_q10(const Grid *grid, const Band *band, const Context *context,
                            int32_t time) {
    const int32_t *shape = context->shape, reach = slope_reach(band);
    return by_slopes_q10(context, shape[max32(time - reach, 0)], shape[time],
                         shape[min32(time + reach, grid->length - 1)]);
}

INLINE int32_t by_peak_q10(const Grid *grid, const Band *band, const Context *context,
                           int32_t time) {
    bool at_peak = grid->peak >= 0 &&
                   abs32(time - grid->peak) <= (grid->peak >> NEAR_PEAK_SHIFT) + slope_reach(band);
    return at_peak ? context->weights[6] : 0;
}

/* The levels of a band that were just coded. */
typedef struct {
    int32_t last, second; /* the sizes of the last two */
    int32_t sign;         /* of the last */
    int64_t total;        /* the sum of all their sizes */
} Recent;

INLINE bool code_band_empty(Stream *s, Way way, const Lead *lead, const Grid *grid,
                            const Band *band, bool empty) {
    int kind = grid->peak >= 0 ? 2 : ecgs_activity_q8(lead, grid, band) >= ACTIVE_BAND_Q8;
    return code_flag(s, way, EMPTY_BAND + 3 * band->octave + kind, empty);
}

/* Whether the levels of a group follow. Only a group that is likely to be all zero says so.
 * A reader holds the coder's state in `held`, so that it can stay in registers. */
INLINE bool code_group_used(Stream *s, Way way, Coder *held, const Band *band, Recent *recent,
                            int32_t size, int32_t likely_q10, bool used) {
    int32_t quiet_q10 = s->track->beat_count ? QUIET_Q10 : BEATLESS_QUIET_Q10;
    if (size < GROUP_LEVELS || recent->last || likely_q10 >= quiet_q10) return true;
    int model = QUIET_GROUP + max32(bit_length32((uint32_t)likely_q10) - QUIETEST_BITS, 0);
    model += 4 * (band->octave == OCTAVES - 1);
    if (READS(way))
        used = next_bit(s, held, s->models + model, NUMBER_RATE);
    else
        ecgs_put_bit(s, model, used, NUMBER_RATE);
    if (!used) recent->second = 0;
    return used;
}

INLINE int32_t code_level(Stream *s, Way way, Coder *held, const Band *band, const Context *context,
                          Recent *recent, int32_t known_q10, int32_t level) {
    int32_t expected_q10 =
        known_q10 + context->weights[1] * recent->last + context->weights[2] * recent->second;
    int32_t size = READS(way)
                       ? min32(next_magnitude(s, held, context->table, expected_q10, 0), MAX_LEVEL)
                       : code_unsigned(s, WRITING, context->table, expected_q10, abs32(level));
    int model = SIGN + 3 * band->octave + 1 + recent->sign;
    bool negative = level < 0;
    if (size && READS(way))
        negative = next_even_bit(s, held, s->models + model, NUMBER_RATE);
    else if (size)
        ecgs_put_bit(s, model, negative, NUMBER_RATE);
    recent->sign = (size != 0) - 2 * negative;
    recent->second = recent->last;
    recent->total += recent->last = min32(size, CONTEXT_CAP);
    return recent->sign * size;
}

#endif
