/* SPDX-License-Identifier: Apache-2.0 */
/* The syntax of a segment's beats: when each came, its shape's slot and its gain. */
#ifndef ECGS_TRACK_H
#define ECGS_TRACK_H

#include "ecgs_symbols.h"

/* What is expected of the next interval, in quarter samples. */
typedef struct {
    int32_t usual;    /* by the running rhythm */
    int32_t expected; /* that, or what this pair of shapes did before */
    int32_t spread;   /* the likely error */
} Forecast;

void ecgs_carry_beats(Stream *s, int32_t length);
Forecast ecgs_forecast(Stream *s, int slot);
void ecgs_learn_interval(Stream *s, int slot, int32_t interval, int32_t usual);
int ecgs_more_context(const Stream *s, int32_t count);
void ecgs_put_beats(Stream *s, int grid, bool has_gains);

static inline int32_t grid_size(int grid) { return (2 + (grid & 1)) << (grid >> 1) >> 1; }

INLINE void code_slot(Stream *s, Way way, Beat *beat) {
    Track *t = s->track;
    int slot = beat->slot;
    bool other = code_flag(s, way, OTHER_SLOT + t->changes, beat->fresh || slot != t->slot);
    bool fresh = other && code_flag(s, way, FRESH_SLOT, beat->fresh);
    if (!other)
        slot = t->slot;
    else if (!fresh && code_flag(s, way, RETURNING_SLOT, slot == t->earlier_slot))
        slot = t->earlier_slot;
    else
        slot = code_plain(s, way, slot, SLOT_BITS);
    if (READS(way)) beat->slot = (int8_t)slot, beat->fresh = fresh;
    t->changes = (t->changes << 1 | other) & 3;
    if (!fresh) return;
    for (int i = 0; i < SLOTS; i++) t->pair_interval[slot][i] = t->pair_interval[i][slot] = 0;
    EACH_LEAD(s, lead) lead->shifts[slot] = EMPTY;
}

/* Returns the value as rounded to the grid. */
INLINE int32_t code_on_grid(Stream *s, Way way, int32_t value, int32_t expected,
                            int32_t expected_q10) {
    int32_t size = grid_size(s->track->grid);
    int32_t steps = READS(way) ? 0 : (int32_t)ecgs_nearest(value - expected, size);
    return stepped(way, expected, code_signed(s, way, INTERVALS, expected_q10, steps), size);
}

INLINE void code_position(Stream *s, Way way, Beat *beat) {
    int32_t size = grid_size(s->track->grid);
    if (beat == s->beats) {
        beat->position =
            code_on_grid(s, way, beat->position, 0, (s->rate << FIRST_POSITION_SHIFT) / size);
    } else {
        Forecast forecast = ecgs_forecast(s, beat->slot);
        int32_t last = beat[-1].position;
        int32_t interval = code_on_grid(s, way, beat->position - last, forecast.expected,
                                        (forecast.spread << 10) / size + INTERVAL_FLOOR_Q10);
        s->failed |= interval < s->rate >> MIN_INTERVAL_SHIFT || interval > MAX_INTERVAL;
        ecgs_learn_interval(s, beat->slot, interval, forecast.usual);
        beat->position = last + interval;
    }
    s->failed |=
        beat->position < -4 * s->span || beat->position > 4 * (s->track->length + s->lead_in);
}

INLINE void code_beat(Stream *s, Way way, Beat *beat) {
    Track *t = s->track;
    code_slot(s, way, beat);
    code_position(s, way, beat);
    if (t->has_gains && !beat->fresh)
        beat->gain = (int8_t)code_setting(s, way, GAIN_EXPECTED_Q10, beat->gain,
                                          t->gains[beat->slot] / 2, -MAX_GAIN, MAX_GAIN);
    t->gains[beat->slot] = beat->gain;
    if (beat->slot == t->slot) return;
    t->earlier_slot = t->slot;
    t->slot = beat->slot;
}

/* Codes the beats after those carried over, and empties the templates of fresh slots. */
INLINE void code_beats(Stream *s, Way way, int grid, bool has_gains) {
    Track *t = s->track;
    for (int32_t i = t->carried; !s->failed; i++) {
        if (!code_flag(s, way, MORE_BEATS + ecgs_more_context(s, i), i < t->beat_count)) break;
        if (READS(way)) {
            if (i == s->max_beats) {
                s->failed = true;
                break;
            }
            memset(&s->beats[t->beat_count++], 0, sizeof(Beat));
        }
        if (i == t->carried &&
            code_flag(s, way, NEW_GRID, grid != t->grid || has_gains != t->has_gains)) {
            t->grid = code_setting(s, way, GRID_EXPECTED_Q10, grid, t->grid, 0, MAX_GRID);
            t->has_gains = code_plain_flag(s, way, has_gains);
        }
        code_beat(s, way, &s->beats[i]);
    }
}

#endif
