/* SPDX-License-Identifier: Apache-2.0 */
/* Drawing beats, and the syntax of the updates of their templates. */
#ifndef ECGS_TEMPLATES_H
#define ECGS_TEMPLATES_H

#include "ecgs_bands.h"

/* Adds or subtracts one beat, unless its template is empty. */
void ecgs_draw(const Stream *s, const int16_t *values, int shift, int32_t position, int gain,
               int sign, int32_t *out_q4, int32_t count);
/* The template as it was is in s->signal, and its change in s->scratch. */
void ecgs_store_template(const Stream *s, const Lead *lead, int slot);

INLINE bool has_templates(const Stream *s, const Lead *lead) {
    return lead->tracked && !is_derived(lead) && s->track->beat_count;
}

/* Draws a lead's beats in s->signal. */
INLINE void draw_shape(const Stream *s, const Lead *lead) {
    const Beat *end = s->beats + (has_templates(s, lead) ? s->track->beat_count : 0);
    clear(s->signal, lead->count);
    for (const Beat *beat = s->beats; beat < end; beat++)
        ecgs_draw(s, lead->templates + beat->slot * s->width, lead->shifts[beat->slot],
                  beat->position, beat->gain, 1, s->signal, lead->count);
}

INLINE int32_t new_beats_in(const Stream *s, int slot) {
    int32_t beats = 0;
    for (int32_t i = s->track->carried; i < s->track->beat_count; i++)
        beats += s->beats[i].slot == slot;
    return beats;
}

/* Of an update whose step is so many codes finer than the lead's. */
INLINE Grid update_grid(const Stream *s, const Lead *lead, int finer) {
    return ecgs_grid(s->span, depth(s->rate) - TEMPLATE_FEWER_LEVELS,
                     clamp32(lead->step_code - finer, 0, MAX_STEP_CODE), lead->wave_code - finer,
                     s->lead_in);
}

/* Whether a slot with that many new beats is updated, and if so what comes before its levels. */
INLINE bool code_update(Stream *s, Way way, Lead *lead, int slot, int32_t beats, bool sent,
                        int *finer) {
    bool empty = lead->shifts[slot] == EMPTY;
    if (!code_flag(s, way, UPDATE + (empty ? 2 : beats > 1), sent)) return false;
    if (empty)
        lead->shifts[slot] = (int8_t)code_plain(s, way, lead->ideal_shifts[slot], SHIFT_BITS);
    s->failed |= abs32(*finer) > MAX_STEP_CODE;
    *finer = code_setting(s, way, FINER_EXPECTED_Q10, *finer, USUAL_FINER_CODES, -MAX_STEP_CODE,
                          MAX_STEP_CODE);
    return true;
}

#endif
