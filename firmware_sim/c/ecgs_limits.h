/* SPDX-License-Identifier: Apache-2.0 */
/* What the format derives from a header, and the limits of its start time. */
#ifndef ECGS_LIMITS_H
#define ECGS_LIMITS_H

#include "ecgs_state.h"

#define DAY_US INT64_C(86400000000)

/* Whether a time lies in the years 1 to 9999, on a clock that is within a day of UTC. */
INLINE bool is_moment(int64_t start_us, int64_t utc_offset_s) {
    return start_us >= -719162 * DAY_US && start_us < 2932897 * DAY_US && utc_offset_s > -86400 &&
           utc_offset_s < 86400;
}

/* Sizes the templates for s->rate. Outside a range of rates there are none. */
INLINE void size_templates(Stream *s) {
    if (s->rate < MIN_BEAT_RATE_HZ || s->rate > MAX_BEAT_RATE_HZ) return;
    s->span = s->rate * SPAN_S_Q4 / 16;
    s->lead_in = s->span / LEAD_IN_PARTS;
    s->width = s->span + 2 * MARGIN;
}

#endif
