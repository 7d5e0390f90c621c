/* SPDX-License-Identifier: Apache-2.0 */
/* The guide lead, and the peaks of its steepness. */
#ifndef ECGS_DETECT_H
#define ECGS_DETECT_H

#include "ecgs_state.h"

static inline int32_t block_size(int32_t rate) {
    return max32((rate + DETECTOR_HZ / 2) / DETECTOR_HZ, 1);
}
static inline int32_t qrs_reach(int32_t rate) {
    return rate * QRS_REACH_NUMERATOR / QRS_REACH_DIVISOR;
}
static inline int32_t beat_length(int32_t rate) {
    return rate * BEAT_BEFORE_MS / 1000 + rate * BEAT_AFTER_NUMERATOR / BEAT_AFTER_DIVISOR;
}

/* While beats are sought, s->scratch holds a QRS or a drawn beat, and after it the steepness. */
static inline int32_t *steepness_row(const Stream *s) { return s->scratch + beat_length(s->rate); }

int ecgs_choose_guide(Stream *s);
int32_t ecgs_envelope(const Stream *s, int32_t *out);
int32_t ecgs_next_peak(Stream *s, const int32_t *steepness, int32_t count, int32_t at,
                       int32_t last);

#endif
