/* SPDX-License-Identifier: Apache-2.0 */
/* Reads the bands of a signal, coarsest first, and rebuilds it. */
#include "ecgs_read_signal.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_read_lifting.h"
#include "ecgs_vectors.h"

/* by_parents_q10 for a whole band. Only its ends need their indices clamped. */
INLINE void know_parents(const Band *band, const Context *context, int32_t *restrict known_q10) {
    const int32_t *parents = context->parents, own = context->weights[3],
                  near = context->weights[4];
    int32_t inner = context->halved ? min32(context->last_parent, band->count / 2) : 0;
    for (int32_t i = 1; i < inner; i++) {
        int32_t shared_q10 = context->floor_q10 + own * context_size(parents[i]);
        known_q10[2 * i] = shared_q10 + near * context_size(parents[i - 1]);
        known_q10[2 * i + 1] = shared_q10 + near * context_size(parents[i + 1]);
    }
    for (int32_t i = 0; i < band->count; i = i == 1 ? max32(2 * inner, 2) : i + 1)
        known_q10[i] = by_parents_q10(context, i);
}

/* Adds by_shape_q10 for details `first` to `stop`, whose slopes lie inside the shape. */
INLINE void know_slopes(const Context *context, int32_t stride, int32_t reach,
                        int32_t *restrict known_q10, int32_t first, int32_t stop) {
    const int32_t *shape = context->shape + stride / 2;
    for (int32_t i = first; i < stop; i++)
        known_q10[i] += by_slopes_q10(context, shape[i * stride - reach], shape[i * stride],
                                      shape[i * stride + reach]);
}

INLINE void know_shape(const Grid *grid, const Band *band, const Context *context,
                       int32_t *restrict known_q10) {
    int32_t stop = max32(band->count - 1, 1);
    /* The two finest bands have most of the levels. A constant stride lets their loops be vectors.
     */
    if (band->stride == 2)
        know_slopes(context, 2, MIN_SLOPE_REACH, known_q10, 1, stop);
    else if (band->stride == 4)
        know_slopes(context, 4, MIN_SLOPE_REACH, known_q10, 1, stop);
    else
        know_slopes(context, band->stride, slope_reach(band), known_q10, 1, stop);
    for (int32_t i = 0; i < band->count; i = i ? i + 1 : stop)
        known_q10[i] += by_shape_q10(grid, band, context, band->first + i * band->stride);
    for (int32_t i = 0; grid->peak >= 0 && i < band->count; i++)
        known_q10[i] += by_peak_q10(grid, band, context, band->first + i * band->stride);
}

/* What is known of each level's size before its band is read. */
INLINE void know_band(const Grid *grid, const Band *band, const Context *context,
                      int32_t *known_q10) {
    for (int32_t i = 0; !context->parents && i < band->count; i++)
        known_q10[i] = context->floor_q10;
    if (context->parents) know_parents(band, context, known_q10);
    if (context->shape) know_shape(grid, band, context, known_q10);
}

/* `levels` must be all zero. Sets `total` to the sum of their sizes. */
INLINE void get_band(Stream *s, const Grid *grid, Band band, Context context, int32_t *levels,
                     int64_t *total) {
    const int32_t *known_q10 = s->scratch;
    Coder coder = s->coder;
    Recent recent = {0, 0, 0, 0};
    know_band(grid, &band, &context, s->scratch);
    for (int32_t first = 0; first < band.count; first += GROUP_LEVELS) {
        int32_t size = min32(band.count - first, GROUP_LEVELS), likely_q10 = 0;
        for (int32_t i = 0; size == GROUP_LEVELS && i < GROUP_LEVELS; i++)
            likely_q10 += known_q10[first + i];
        if (!code_group_used(s, READING, &coder, &band, &recent, size, likely_q10, false)) continue;
        for (int32_t i = first; i < first + size; i++)
            levels[i] = code_level(s, READING, &coder, &band, &context, &recent, known_q10[i], 0);
    }
    s->coder = coder;
    *total = recent.total;
}

VECTOR_FORMS(get_band,
             (Stream * s, const Grid *grid, Band band, Context context, int32_t *levels,
              int64_t *total),
             (s, grid, band, context, levels, total))

INLINE void dequantise_band(int32_t *levels, int32_t count, int64_t step_q12) {
    for (int32_t i = 0; i < count; i++) levels[i] = dequantised(levels[i], step_q12);
}

VECTOR_FORMS(dequantise_band, (int32_t * levels, int32_t count, int64_t step_q12),
             (levels, count, step_q12))

/* Band `index` ends at `stop`. Joins it to the coarser ones, which are rebuilt already, and leaves
 * them all in s->scratch. */
static void rebuild_band(Stream *s, const Band *band, int index, int32_t stop, bool empty) {
    int32_t *values = s->coefficients;
    if (!empty)
        FASTEST(s, dequantise_band, (values + stop - band->count, band->count, band->step_q12));
    if (index) {
        ecgs_unlift(s, values, stop, s->scratch);
        return;
    }
    for (int32_t i = 0, sum = 0; i < stop; i++) s->scratch[i] = sum = add32(sum, values[i]);
}

void ecgs_get_signal(Stream *s, Lead *lead, const Grid *grid, bool shaped) {
    Band parent = {0};
    int32_t at = 0;
    int64_t parent_total = 0;
    clear(s->coefficients, grid->length);
    for (int index = 0; index <= grid->levels; index++) {
        Band band = ecgs_band(s, grid, index);
        int64_t total = 0;
        if (!code_band_empty(s, READING, lead, grid, &band, false)) {
            Context context;
            ecgs_band_context(s, lead, grid, &band, &context);
            if (index)
                set_parents(&context, s->coefficients + at - parent.count, 1, parent.count, index);
            if (!shaped) context.shape = NULL;
            FASTEST(s, get_band, (s, grid, band, context, s->coefficients + at, &total));
        }
        ecgs_follow_activity(s, lead, grid, &band, total);
        if (index) { /* the parents' levels have now served their purpose */
            rebuild_band(s, &parent, index - 1, at, !parent_total);
            memcpy(s->coefficients, s->scratch, (size_t)at * sizeof *s->scratch);
        }
        parent = band, parent_total = total, at += band.count;
    }
    rebuild_band(s, &parent, grid->levels, at, !parent_total);
}
#endif
