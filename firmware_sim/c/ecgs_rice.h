/* SPDX-License-Identifier: Apache-2.0 */
/* The RICE mode, and the rules that its two directions share. */
#ifndef ECGS_RICE_H
#define ECGS_RICE_H

#include "ecgs_state.h"

/* Returns the payload's size, which may pass the room if it was not written. */
int32_t ecgs_rice(Stream *s);

/* The part of the slope that lies beyond the knee, as in a QRS. */
static inline int32_t steep_part(int32_t last, int32_t before, int32_t knee) {
    int32_t slope = add32(shl32(last, 1), before);
    return slope - clamp32(slope, -knee, knee);
}

/* The low bits of a value that are sent plainly. */
INLINE int rice_bits(int64_t mean_q4) {
    return bit_length32((uint32_t)(mean_q4 * RICE_SHARE_Q3 >> 6) | 1) -
           1; /* with no test for zero */
}

INLINE int64_t rice_mean_q4(int64_t mean_q4, uint32_t value) {
    return mean_q4 + ((16 >> RICE_MEAN_RATE) * MIN(value, (uint32_t)RICE_VALUE_CAP) -
                      (mean_q4 >> RICE_MEAN_RATE));
}

#endif
