/* SPDX-License-Identifier: Apache-2.0 */
/* Palettes: the levels that a lead's samples can have, numbered by rank. */
#ifndef ECGS_READ_PALETTE_H
#define ECGS_READ_PALETTE_H

#include "ecgs_read_state.h"

/* At a reset: no lead has a palette or a list, and their models take their first values. */
void ecgs_forget_palettes(Pieces *p);
/* Reads what has changed in a lead's palette from the arithmetic code, which must be open. */
void ecgs_get_palette(Pieces *p, const Lead *lead);
/* The lead's palette, or NULL if it has none. It serves until the next call. */
const Palette *ecgs_open_palette(Pieces *p, const Lead *lead);

INLINE bool is_sample(int64_t value) {
    return (uint64_t)(value - SAMPLE_MIN) <= SAMPLE_MAX - SAMPLE_MIN;
}

/* The rank nearest to so many half counts, which lie within a sample's limits. A tie goes up. */
INLINE int32_t nearest_rank(const Palette *palette, int32_t value_q1) {
    uint32_t above_q1 = (uint32_t)max32(value_q1 - 2 * palette->origin, 0);
    if (palette->kind == FACTOR)
        return (int32_t)((above_q1 + palette->factor) / (2 * palette->factor));
    const uint16_t *bucket = palette->buckets + (MIN(above_q1, palette->span_q1) >> palette->shift);
    int32_t low = bucket[0];
    if (!palette->shift) return low;
    const int32_t *levels = palette->levels;
    int32_t high = bucket[1];
    while (high - low > 1) {
        int32_t middle = (low + high) >> 1;
        if (levels[middle - 1] + levels[middle] <= value_q1)
            low = middle;
        else
            high = middle - 1;
    }
    return low + ((high - low) & -(levels[low] + levels[high] <= value_q1));
}

/* It is no sample if the palette lacks that rank. */
INLINE int64_t level_at(const Palette *palette, int64_t rank) {
    if (palette->kind == FACTOR) return palette->origin + rank * palette->factor;
    return (uint64_t)rank < (uint64_t)palette->count ? palette->levels[rank] : SAMPLE_MAX + 1;
}

/* A size in counts, divided by the spacing of the levels around a rank. */
INLINE int64_t in_ranks(const Palette *palette, int32_t rank, int64_t size) {
    uint32_t span = palette->factor;
    if (palette->kind != FACTOR) {
        int32_t low = max32(rank - SPACING_REACH, 0);
        int32_t high = min32(rank + SPACING_REACH, palette->count - 1);
        span = (uint32_t)max32(palette->levels[high] - palette->levels[low], 1);
        size *= high - low;
    }
    return size >> 32 ? ecgs_floor_div(size, span) : (uint32_t)size / span;
}

#endif
