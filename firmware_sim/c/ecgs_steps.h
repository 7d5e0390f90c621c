/* SPDX-License-Identifier: Apache-2.0 */
/* The syntax of a TRANSFORM piece's steps and baseline. */
#ifndef ECGS_STEPS_H
#define ECGS_STEPS_H

#include "ecgs_hum.h"

INLINE uint8_t code_plain_step(Stream *s, Way way, int code) {
    code = code_plain(s, way, code, STEP_CODE_BITS);
    return (uint8_t)(READS(way) ? min32(code, MAX_STEP_CODE) : code);
}

INLINE void code_wave_step(Stream *s, Way way, Lead *lead, int code) {
    if (!lead->started || code_flag(s, way, NEW_WAVE_CODE, code != lead->wave_code))
        lead->wave_code = code_plain_step(s, way, code);
}

/* The step of a lead's first piece, from which its contexts start. */
INLINE void code_first_step(Stream *s, Way way, Lead *lead, int code) {
    lead->step_code = code_plain_step(s, way, code);
    lead->tolerance = 0;
    ecgs_open_activity(s, lead);
}

INLINE void code_step(Stream *s, Way way, Lead *lead, int code) {
    lead->step_code =
        (uint8_t)code_setting(s, way, STEP_EXPECTED_Q10, code, lead->step_code, 0, MAX_STEP_CODE);
}

INLINE void code_first_level(Stream *s, Way way, Lead *lead, int64_t level_q4) {
    int shift = (lead->step_code >> 2) + 2;
    lead->level = shl32(unzigzag32((uint32_t)code_large(s, way, zigzag(level_q4 >> shift))), shift);
}

/* Moves the baseline and the hum on to the next piece. */
INLINE void end_piece(const Stream *s, Lead *lead, const int32_t *residual_q4) {
    lead->level = add32(lead->level, ecgs_mean_around(residual_q4, lead->count, lead->count - 1,
                                                      s->rate / END_LEVEL_DIVISOR));
    lead->started = true;
    ecgs_end_hum(s, lead);
}

#endif
