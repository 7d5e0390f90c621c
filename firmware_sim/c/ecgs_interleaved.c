/* SPDX-License-Identifier: Apache-2.0 */
/* The encoder's levels. Its bands stay interleaved, so that the wavelet needs no second row. */
#include "ecgs_interleaved.h"

#ifdef ECGS_WRITES_TRANSFORM
#include "ecgs_bands.h"
#include "ecgs_lifting.h"
#include "ecgs_symbols.h"

void ecgs_open_context(const Stream *s, const Lead *lead, const Grid *grid, const Band *band,
                       int index, const int32_t *levels, Context *context) {
    ecgs_band_context(s, lead, grid, band, context);
    if (index == 0) return;
    Band parent = ecgs_band(s, grid, index - 1);
    set_parents(context, levels + parent.first, parent.stride, parent.count, index);
}

/* The kernels and the decoder keep a row of these. */
int32_t ecgs_known_q10(const Grid *grid, const Band *band, const Context *context, int32_t i) {
    if (!context->parents) return context->floor_q10;
    int32_t known_q10 = by_parents_q10(context, i);
    if (!context->shape) return known_q10;
    int32_t time = band->first + i * band->stride;
    return known_q10 + by_shape_q10(grid, band, context, time) +
           by_peak_q10(grid, band, context, time);
}

/* Returns the sum of the levels' sizes. */
static int64_t put_band(Stream *s, const Grid *grid, const Band *band, const Context *context,
                        const int32_t *levels) {
    Recent recent = {0, 0, 0, 0};
    for (int32_t first = 0; first < band->count; first += GROUP_LEVELS) {
        int32_t size = min32(band->count - first, GROUP_LEVELS), known_q10[GROUP_LEVELS];
        const int32_t *group = levels + band->first + first * band->stride;
        int32_t likely_q10 = 0, used = 0;
        for (int32_t i = 0; i < size; i++) {
            likely_q10 += known_q10[i] = ecgs_known_q10(grid, band, context, first + i);
            used |= group[i * band->stride];
        }
        if (!code_group_used(s, WRITING, &s->coder, band, &recent, size, likely_q10, used))
            continue;
        for (int32_t i = 0; i < size; i++)
            code_level(s, WRITING, &s->coder, band, context, &recent, known_q10[i],
                       group[i * band->stride]);
    }
    return recent.total;
}

void ecgs_put_levels(Stream *s, Lead *lead, const Grid *grid, const int32_t *levels) {
    for (int index = 0; index <= grid->levels; index++) {
        Band band = ecgs_band(s, grid, index);
        int32_t at = band.first;
        int64_t total = 0;
        while (at < grid->length && !levels[at]) at += band.stride;
        if (!code_band_empty(s, WRITING, lead, grid, &band, at >= grid->length)) {
            Context context;
            ecgs_open_context(s, lead, grid, &band, index, levels, &context);
            total = put_band(s, grid, &band, &context, levels);
        }
        ecgs_follow_activity(s, lead, grid, &band, total);
    }
}

/* Replaces levels by the signal that they stand for. */
void ecgs_rebuild(const Stream *s, const Grid *grid, int32_t *levels) {
    for (int index = 0; index <= grid->levels; index++) {
        Band band = ecgs_band(s, grid, index);
        for (int32_t at = band.first, length = grid->length; at < length; at += band.stride) {
            if (levels[at]) levels[at] = dequantised(levels[at], band.step_q12);
            if (index == 0 && at) levels[at] = add32(levels[at], levels[at - band.stride]);
        }
    }
    ecgs_synthesise(grid, levels);
}
#endif
