/* SPDX-License-Identifier: Apache-2.0 */
/* The guard against waves that a template draws and the heart did not make. */
#include "ecgs_ghosts.h"

#ifdef ECGS_WRITES_TRANSFORM
static bool is_ghost(const Stream *s, const Lead *lead, int32_t first, int32_t stop) {
    const int32_t *drawn_q4 = s->signal, *decoded = s->scratch;
    const ecgs_sample *original = lead->piece;
    int shift = max32(bit_length32((uint32_t)lead->max_error) - GHOST_SCALE_BITS, 0);
    int32_t lowest_q4 = INT32_MAX, highest_q4 = INT32_MIN;
    int64_t mean_q4 = 0, energy = 0, real = 0, added = 0;
    for (int32_t i = first; i < stop; i++) {
        mean_q4 += drawn_q4[i];
        lowest_q4 = min32(lowest_q4, drawn_q4[i]);
        highest_q4 = max32(highest_q4, drawn_q4[i]);
    }
    int64_t height_q4 = (int64_t)highest_q4 - lowest_q4;
    if (height_q4 <= LOWEST_GHOST_Q4 * lead->max_error ||
        height_q4 >= (int64_t)HIGHEST_GHOST_Q4 * lead->max_error)
        return false;
    mean_q4 = ecgs_floor_div(mean_q4, stop - first);
    for (int32_t i = first; i < stop; i++) {
        int64_t wave = (int32_t)(drawn_q4[i] - mean_q4) >> shift;
        int32_t change = original[i] - original[first];
        energy += wave * wave;
        real += wave * (change * 16 >> shift);
        added += wave * ((decoded[i] - decoded[first] - change) * 16 >> shift);
    }
    return GHOST_REAL_PARTS * real < energy && energy < GHOST_ADDED_PARTS * added;
}

/* The prediction is in s->signal, and the decoded samples in s->scratch. */
bool ecgs_has_ghost(const Stream *s, const Lead *lead) {
    if (lead->allowance < NO_LIMIT || lead->max_error >= MAX_GUARDED_ERROR) return false;
    int32_t rate = s->rate, waves[2][2] = {{-(rate * P_START_MS / 1000), -(rate / P_END_DIVISOR)},
                                           {rate * T_START_MS / 1000, rate * T_END_MS / 1000}};
    for (int32_t i = 0; i < 2 * s->track->beat_count; i++) {
        int32_t peak = s->beats[i >> 1].position >> 2, first = max32(peak + waves[i & 1][0], 0);
        int32_t stop = min32(peak + waves[i & 1][1], lead->count);
        if (stop - first > rate * LEAST_GHOST_MS / 1000 && is_ghost(s, lead, first, stop))
            return true;
    }
    return false;
}
#endif
