/* SPDX-License-Identifier: Apache-2.0 */
/* Changes levels by one unit, where that brings a window back within the wave bound cheaply. */
#include "ecgs_steer.h"

#ifdef ECGS_WRITES_TRANSFORM
#include "ecgs_bands.h"

typedef struct {
    int32_t *sums;     /* of the scaled errors in the worst window of each block */
    int32_t length;    /* of the piece */
    int32_t window;    /* in samples */
    int32_t block;     /* the neighbouring windows that are judged as one */
    int32_t blocks;    /* how many of those there are */
    int32_t allowance; /* at that scale */
    int32_t shift;     /* to the right, from Q12 of a count to that scale */
} Course;

/* What one more unit of a level adds to the sums. */
typedef struct {
    int32_t centre; /* the level's place in the piece */
    int32_t image;  /* where an end of the piece mirrors it, or the centre again */
    int32_t level;  /* of its band; 0 is the finest */
    int32_t effect; /* the factor of the wavelet's area, with the sign of the change */
} Nudge;

/* The windows that no end of the piece affects. */
typedef struct {
    int32_t first;
    uint32_t count;
} Inner;

INLINE int32_t wavelet_reach(int level) {
    return WAVELET_REACH << (level + 1) >> WAVELET_PLACES_BITS;
}

INLINE int32_t tabled_q12(int32_t distance, int level) {
    int32_t place = (2 * distance - 1) * (1 << (WAVELET_PLACES_BITS - 2)) >> level;
    uint32_t at = (uint32_t)(place + WAVELET_REACH);
    return at < 2 * WAVELET_REACH ? WAVELET_AREAS_Q12[at] : 0;
}

INLINE int32_t area_q12(Nudge nudge, int32_t time) {
    int32_t own_q12 = tabled_q12(time - nudge.centre, nudge.level);
    if (nudge.image == nudge.centre) return own_q12;
    return own_q12 + tabled_q12(time - nudge.image, nudge.level);
}

/* A window that an end cuts counts twice, since it has half the allowance. */
INLINE int32_t weighted(const Course *c, int32_t stop, int32_t sum) {
    return stop < c->window || stop > c->length ? shl32(sum, 1) : sum;
}

/* What a nudge adds to the window that stops before `stop`. */
APART int32_t nudged_by(const Course *c, const Nudge *nudge, int32_t stop) {
    int32_t first = max32(stop - c->window, 0), last = min32(stop, c->length);
    return weighted(c, stop,
                    (area_q12(*nudge, last) - area_q12(*nudge, first)) * nudge->effect >> 12);
}

/* The same, with a quicker way for a window that no end of the piece affects. */
INLINE int32_t moved_inside(const Course *c, const Nudge *nudge, int32_t stop, Inner inner) {
    if ((uint32_t)(stop - inner.first) >= inner.count) return nudged_by(c, nudge, stop);
    int32_t distance = stop - nudge->centre, level = nudge->level;
    return (tabled_q12(distance, level) - tabled_q12(distance - c->window, level)) *
               nudge->effect >>
           12;
}

/* Where the middle window of a block stops. */
INLINE int32_t stop_of(const Course *c, int32_t block) {
    return block * c->block + (c->block + 1) / 2;
}

/* The blocks that a nudge moves are from `first` up to this one. */
static int32_t end_of(const Course *c, const Nudge *nudge, int32_t *first, Inner *inner) {
    int32_t reach = wavelet_reach(nudge->level), from = c->window, to = c->length + 1;
    if (nudge->image < nudge->centre) from = max32(from, nudge->image + reach + 1 + c->window);
    if (nudge->image > nudge->centre) to = min32(to, nudge->image - reach);
    *inner = (Inner){from, (uint32_t)max32(to - from, 0)};
    *first = max32(nudge->centre - reach, 0) / c->block;
    return min32((nudge->centre + reach + c->window) / c->block, c->blocks);
}

/* What a nudge adds to the squared excess of the blocks. */
APART int64_t added_excess(const Course *c, const Nudge *nudge) {
    Inner inner;
    int32_t soft = c->allowance * SOFT_SHARE_Q8 >> 8, at, end = end_of(c, nudge, &at, &inner);
    int64_t total = 0;
    for (; at < end; at++) {
        int32_t before = abs32(c->sums[at]) - soft;
        int32_t after = abs32(c->sums[at] + moved_inside(c, nudge, stop_of(c, at), inner)) - soft;
        if (after > 0) total += (int64_t)after * after;
        if (before > 0) total -= (int64_t)before * before;
    }
    return total;
}

APART void make_nudge(const Course *c, const Nudge *nudge) {
    Inner inner;
    int32_t at, end = end_of(c, nudge, &at, &inner);
    for (; at < end; at++)
        c->sums[at] =
            within(c->sums[at] + moved_inside(c, nudge, stop_of(c, at), inner), MAX_SCALED_SUM);
}

static Nudge nudge_at(const Course *c, const Band *band, int32_t centre) {
    int32_t level = band->level, mirror = (c->length - 1) >> level << level, image = centre;
    if (centre < wavelet_reach(level) && 2 * centre < mirror)
        image = -centre;
    else if (mirror - centre < wavelet_reach(level))
        image = 2 * mirror - centre;
    int64_t effect = ecgs_step_q12(band->code + 2 * level + 2) >> c->shift;
    return (Nudge){centre, image, level, (int32_t)min64(effect, MAX_SCALED_EFFECT)};
}

static int32_t added_bits_q8(const Grid *grid, const Band *band, const int32_t *levels, int32_t at,
                             int change) {
    int32_t before = abs32(levels[at]), after = abs32(levels[at] + change), neighbours = 0;
    if (at >= band->stride) neighbours += context_size(levels[at - band->stride]);
    if (at + band->stride < grid->length) neighbours += context_size(levels[at + band->stride]);
    int32_t unit_q8 = before && after ? NEXT_UNIT_BITS_Q8 : FIRST_UNIT_BITS_Q8;
    int coarser = clamp32(band->code - grid->wave_code, 0, MAX_LEVELS - 1);
    return (after - before) * (16 * unit_q8 / (16 + NEIGHBOUR_SHARE_Q4 * neighbours)) +
           (RINGING_BITS_Q8 * ROOTS_Q4[coarser] >> 4);
}

/* Makes the best change for a block, if any pays. */
static void steer_block(const Stream *s, const Grid *grid, const Course *c, int32_t at) {
    int32_t *levels = s->coefficients, stop = stop_of(c, at);
    int64_t bit =
        ecgs_floor_div((int64_t)c->window * c->allowance * c->allowance, c->block * EXCESS_BITS);
    int64_t least_q8 = STEERING_SLACK_BITS_Q8 * bit;
    int lowest = max32(bit_length32((uint32_t)c->window) - FIRST_STEERED_BITS, 0);
    bool too_high = c->sums[at] > 0;
    Nudge best = {0, 0, 0, 0};
    for (int level = lowest; level < min32(lowest + STEERED_BANDS, grid->levels); level++) {
        Band band = ecgs_band(s, grid, grid->levels - level);
        int32_t nearest = max32(stop - c->window / 2, 0) >> (level + 1);
        for (int32_t i = max32(nearest - 1, 0); i < min32(nearest + 2, band.count); i++) {
            Nudge nudge = nudge_at(c, &band, band.first + i * band.stride);
            int32_t move = nudged_by(c, &nudge, stop);
            int change = (move > 0) == too_high ? -1 : 1;
            if (abs32(move) <= c->allowance * LEAST_EFFECT_Q8 >> 8) continue;
            if (abs32(levels[nudge.centre] + change) > MAX_LEVEL) continue;
            nudge.effect *= change;
            int64_t cost_q8 = added_excess(c, &nudge) * 256 +
                              added_bits_q8(grid, &band, levels, nudge.centre, change) * bit;
            if (cost_q8 < least_q8) least_q8 = cost_q8, best = nudge;
        }
    }
    if (!best.effect) return;
    levels[best.centre] += best.effect < 0 ? -1 : 1;
    make_nudge(c, &best);
}

/* Replaces the samples by their running sum, and then that by the sum of each window and block. */
static void sum_windows(const Course *c, const ecgs_sample *piece) {
    int32_t *sums = c->sums, length = c->length, window = c->window;
    int up = max32(ALLOWANCE_BITS - c->shift, 0), down = max32(c->shift - ALLOWANCE_BITS, 0);
    int32_t total = 0;
    for (int32_t i = 0; i < length; i++) {
        int32_t error = sums[i] - piece[i];
        sums[i] = total;
        total = add32(total, error);
    }
    sums[length] = total;
    for (int32_t stop = length + window - 1; stop > 0; stop--)
        sums[stop] =
            weighted(c, stop, sub32(sums[min32(stop, length)], sums[max32(stop - window, 0)]));
    for (int32_t at = 0, stop = 1; at < c->blocks; at++) {
        int32_t lowest = 0, highest = 0, end = min32(stop + c->block, length + window);
        for (; stop < end; stop++)
            lowest = min32(lowest, sums[stop]), highest = max32(highest, sums[stop]);
        int32_t worst = highest + lowest >= 0 ? highest : lowest;
        sums[at] = within(worst >> down, MAX_SCALED_SUM >> up) * (1 << up);
    }
}

/* Changes the levels in s->coefficients. It uses up their samples in s->scratch. */
void ecgs_steer(const Stream *s, const Lead *lead, const Grid *grid) {
    int shift = ecgs_bit_length((uint64_t)lead->allowance);
    const int32_t allowance = (int32_t)(lead->allowance << ALLOWANCE_BITS >> shift);
    const int32_t *sums = s->scratch, block = max32(s->window / BLOCKS_PER_WINDOW, 1);
    const int32_t end = (lead->count + s->window + block - 2) / block;
    Course c = {s->scratch, lead->count, s->window, block, end, allowance, shift};
    sum_windows(&c, lead->piece);
    for (int pass = 0; pass < STEERING_PASSES; pass++) {
        for (int32_t at = 0; at < end; at++) {
            if (abs32(sums[at]) <= allowance) continue;
            while (at + 1 < end && abs32(sums[at + 1]) > abs32(sums[at])) at++;
            steer_block(s, grid, &c, at);
            while (at + 1 < end && abs32(sums[at + 1]) > allowance) at++;
        }
    }
}
#endif
