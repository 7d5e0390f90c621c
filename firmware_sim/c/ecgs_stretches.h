/* SPDX-License-Identifier: Apache-2.0 */
/* What PREDICTIVE's two directions share outside their inner loops. */
#ifndef ECGS_STRETCHES_H
#define ECGS_STRETCHES_H

#include "ecgs_state.h"

/* Samples `first` to `stop` of a piece. */
typedef struct {
    int32_t first, stop;
    int32_t slot;   /* of the beat that they belong to, or -1 */
    int32_t origin; /* where that beat's template starts */
} Stretch;

void ecgs_open_filters(Lead *lead, int spread_bits);
/* The samples from `at` on that belong to a beat. If there are any, its template is made ready. */
Stretch ecgs_beat_stretch(const Stream *s, Lead *lead, int32_t index, int32_t at);

INLINE Stretch between_beats(int32_t first, int32_t stop) { return (Stretch){first, stop, -1, 0}; }

INLINE int16_t *spreads_of(const Stream *s, const Lead *lead, int slot) {
    return s->spreads + (slot * lead_count(s) + index_of(lead)) * s->width;
}

/* Moves a template's mean and spread towards the errors of the two filters at one sample. */
INLINE void teach_template(int16_t *mean, int16_t *spread, int shift, int rate,
                           int32_t first_error_q4, int32_t size_q4) {
    int32_t half = 1 << rate >> 1, target = within(first_error_q4 >> shift, MAX_VALUE);
    *mean = (int16_t)(*mean + ((target - *mean + half) >> rate));
    *spread = (int16_t)(*spread + ((min32(size_q4 >> shift, MAX_VALUE) - *spread + half) >> rate));
}

#endif
