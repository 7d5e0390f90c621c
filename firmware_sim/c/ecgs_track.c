/* SPDX-License-Identifier: Apache-2.0 */
/* The rhythm, from which each beat's time is predicted. */
#include "ecgs_track.h"

#ifdef ECGS_HAS_PREDICTIVE
#include "ecgs_symbols.h"

void ecgs_carry_beats(Stream *s, int32_t length) {
    Track *t = s->track;
    int32_t kept = 0;
    for (int32_t i = 0; i < t->beat_count; i++) {
        Beat beat = s->beats[i];
        beat.found = beat.position -= 4 * t->length;
        bool reaches = (beat.position >> 2) - s->lead_in + s->span >= 0;
        if (reaches || (i == t->beat_count - 1 && beat.position > -4 * RHYTHM_MEMORY_S * s->rate))
            s->beats[kept++] = beat;
    }
    t->beat_count = t->carried = kept;
    t->length = length;
}

static int32_t usual_of(const Track *t, int32_t rate) {
    int64_t total = 2048;
    for (int i = 0; i < SWINGS; i++) total += (int64_t)t->swing_weights[i] * t->swings[i];
    return clamp32(t->interval + (int32_t)(total >> 12), 0, 4 * MAX_USUAL_INTERVAL_S * rate);
}

static void follow_rhythm(Track *t, int32_t rate, int32_t interval, int32_t usual) {
    int32_t reach = REACH_SPREADS * t->spread + (rate >> RHYTHM_SLACK_SHIFT),
            error = clamp32(interval - usual, -reach, reach);
    int32_t swing = clamp32(interval - t->interval, -SWING_REACHES * reach, SWING_REACHES * reach);
    int64_t energy = (int64_t)SWINGS * t->spread * t->spread + 1;
    for (int i = 0; i < SWINGS; i++) energy += (int64_t)t->swings[i] * t->swings[i];
    for (int i = SWINGS - 1; i >= 0; i--) {
        int64_t move = ecgs_nearest((int64_t)SWING_STEP_Q12 * error * t->swings[i], energy);
        t->swing_weights[i] = ecgs_clamp(t->swing_weights[i] + move, MAX_SWING_WEIGHT_Q12);
        t->swings[i] = i ? t->swings[i - 1] : swing;
    }
    int shift = min32(bit_length32((uint32_t)t->intervals), SPREAD_RATE);
    t->interval = min32(t->interval + ((swing * INTERVAL_SHARE_Q4 + 8) >> 4),
                        4 * MAX_USUAL_INTERVAL_S * rate);
    t->spread += (abs32(error) - t->spread + (1 << shift >> 1)) >> shift;
    t->spread = min32(t->spread, 4 * MAX_SPREAD_S * rate);
}

Forecast ecgs_forecast(Stream *s, int slot) {
    Track *t = s->track;
    int32_t *spreads = t->pair_spread[t->slot][slot], paired = t->pair_interval[t->slot][slot];
    int32_t usual = usual_of(t, s->rate);
    if (slot == t->slot) return (Forecast){usual, usual, t->spread};
    if (!paired) spreads[0] = spreads[1] = t->spread + (s->rate >> NEW_PAIR_SPREAD_SHIFT);
    return (Forecast){usual, spreads[1] < spreads[0] ? paired : usual,
                      min32(spreads[0], spreads[1])};
}

static int32_t miss_of(const Stream *s, int32_t interval, int32_t expected) {
    return min32(abs32(interval - expected), 4 * MAX_SPREAD_S * s->rate);
}

static void follow_pair(const Stream *s, int slot, int32_t interval, int32_t miss) {
    Track *t = s->track;
    int32_t *spreads = t->pair_spread[t->slot][slot], *paired = &t->pair_interval[t->slot][slot];
    spreads[0] += (miss - spreads[0]) >> PAIR_SPREAD_RATE;
    if (*paired) spreads[1] += (miss_of(s, interval, *paired) - spreads[1]) >> PAIR_SPREAD_RATE;
    *paired = *paired ? (*paired + interval) >> 1 : interval;
}

void ecgs_learn_interval(Stream *s, int slot, int32_t interval, int32_t usual) {
    Track *t = s->track;
    int32_t miss = miss_of(s, interval, usual);
    if (slot != t->slot) follow_pair(s, slot, interval, miss);
    if (t->intervals == 0) {
        t->interval = min32(interval, 4 * MAX_USUAL_INTERVAL_S * s->rate);
        t->spread = s->rate >> SECOND_SPREAD_SHIFT;
    } else if (slot == t->slot || miss <= ON_TIME_SPREADS * t->spread) {
        follow_rhythm(t, s->rate, interval, usual);
    }
    t->intervals = min32(t->intervals + 1, MAX_COUNTED_INTERVALS);
}

int ecgs_more_context(const Stream *s, int32_t count) {
    if (count == 0) return 4;
    int32_t room = 4 * s->track->length - s->beats[count - 1].position - s->track->interval;
    int32_t doubt = DOUBT_SPREADS * s->track->spread + (s->rate >> RHYTHM_SLACK_SHIFT);
    return (room > -doubt) + (room > 0) + (room > doubt);
}

void ecgs_put_beats(Stream *s, int grid, bool has_gains) {
    code_beats(s, WRITING, grid, has_gains);
}
#endif
