/* SPDX-License-Identifier: Apache-2.0 */
/* The mean of each shape of beat (its "ideal"), and the updates of its template. */
#include "ecgs_learn.h"

#ifdef ECGS_WRITES_PREDICTIVE
#include "ecgs_bands.h"
#include "ecgs_coder.h"
#include "ecgs_interleaved.h"
#include "ecgs_lifting.h"
#include "ecgs_quantise.h"
#include "ecgs_symbols.h"
#include "ecgs_templates.h"

/* The scale of a new ideal, from the signal in s->signal. */
static int8_t opening_shift(const Stream *s) {
    int32_t lowest = INT32_MAX, highest = INT32_MIN;
    for (int32_t i = 0; i < s->track->length; i++) {
        lowest = min32(lowest, s->signal[i]);
        highest = max32(highest, s->signal[i]);
    }
    return (int8_t)clamp32(bit_length32((uint32_t)highest - (uint32_t)lowest) - IDEAL_RANGE_BITS, 0,
                           MAX_SHIFT);
}

static uint8_t *counts_of_ideal(const Stream *s, const Lead *lead, int slot) {
    return lead->ideal_counts + slot * (s->width / 2);
}

static void open_ideal(const Stream *s, Lead *lead, int slot) {
    lead->ideal_shifts[slot] = opening_shift(s);
    memset(lead->ideals + slot * s->width, 0, (size_t)s->width * sizeof *lead->ideals);
    memset(counts_of_ideal(s, lead, slot), 0, (size_t)s->width / 2);
}

static int32_t knot_reach(const Stream *s) { return s->rate / KNOT_REACH_DIVISOR + 1; }

void ecgs_seed_ideal(Stream *s, int slot, int32_t peak) {
    Lead *lead = guide_of(s);
    int32_t length = s->track->length, first = max32(peak - s->rate * BEAT_BEFORE_MS / 1000, 0);
    int32_t stop = peak + s->rate * SEED_AFTER_NUMERATOR / SEED_AFTER_DIVISOR;
    int64_t start_q4 = ecgs_mean_around(s->signal, length, first, knot_reach(s));
    int64_t end_q4 =
        stop < length ? ecgs_mean_around(s->signal, length, stop, knot_reach(s)) : start_q4;
    int64_t slope_q20 = ecgs_floor_div(shl64(end_q4 - start_q4, 16), stop - first);
    int16_t *ideal = lead->ideals + slot * s->width + MARGIN + s->lead_in + first - peak;
    open_ideal(s, lead, slot);
    for (int32_t i = 0; i < min32(stop, length) - first; i++) {
        int64_t value_q4 = s->signal[first + i] - start_q4 - (slope_q20 * i >> 16);
        ideal[i] = (int16_t)ecgs_clamp(value_q4 >> lead->ideal_shifts[slot], MAX_VALUE);
    }
}

static int32_t three_fifths(int32_t value) {
    return (int32_t)ecgs_floor_div(CUT_FIFTHS * value, 5);
}

typedef struct {
    int32_t sum, count;
} Tally;

/* Adds at least one value, less a baseline that starts at `base_q8`. */
APART void add_rest(const int32_t *v, const int16_t *cubic, Tally *tally, const Tally *end,
                    int32_t start_q4, int shift, int32_t base_q8, int32_t slope_q8) {
    const int32_t c0 = cubic[0], c1 = cubic[1], c2 = cubic[2], c3 = cubic[3];
    do {
        int64_t value_q11 =
            (int64_t)c0 * v[0] + (int64_t)c1 * v[1] + (int64_t)c2 * v[2] + (int64_t)c3 * v[3];
        int32_t value = sub32((int32_t)(value_q11 >> 7), start_q4) >> shift;
        tally->sum = add32(tally->sum, sub32(value, base_q8 >> 8));
        tally->count++;
        base_q8 += slope_q8;
    } while (v++, ++tally != end);
}

/* Adds what the ideals left of one beat, less the straight baseline between its ends. */
static void add_stretch(const Stream *s, int32_t beat, int shift, Tally *tallies) {
    const int32_t *rest_q4 = s->signal;
    int32_t position = s->beats[beat].found, peak = position >> 2, tail = s->span - s->lead_in;
    int32_t length = s->track->length, reach = knot_reach(s);
    int32_t before = beat ? s->beats[beat - 1].found >> 2 : peak - NO_BEAT_BEFORE_S * s->rate;
    int32_t after = max32(2 * peak - before, length);
    if (beat + 1 < s->track->beat_count) after = s->beats[beat + 1].found >> 2;
    int32_t first = max32(peak - s->lead_in, before + min32(three_fifths(peak - before), tail));
    int32_t stop = min32(peak + tail, max32(peak + three_fifths(after - peak), after - s->lead_in));
    int32_t begin = max32(first, 1), end = min32(stop, length - 2);
    bool has_start = first >= -reach, has_end = stop < length + reach;
    if (begin >= end || !(has_start || has_end)) return;
    int32_t start_q4 = ecgs_mean_around(rest_q4, length, has_start ? first : stop, reach);
    int64_t end_q4 = ecgs_mean_around(rest_q4, length, has_end ? stop : first, reach);
    int64_t slope = ecgs_floor_div(shl64(end_q4 - start_q4, 8) >> shift, stop - first);
    int32_t slope_q8 = ecgs_clamp(slope, MAX_BASELINE_SLOPE_Q8), origin = peak - s->lead_in;
    add_rest(rest_q4 + begin - 1, CUBIC_Q7 + 4 * (position & 3), tallies + (begin - origin),
             tallies + (end - origin), start_q4, shift, slope_q8 * (begin - first), slope_q8);
}

APART void move_ideal(int16_t *ideal, uint8_t *known, const Tally *tally, int32_t span) {
    int32_t i = 0;
    do {
        if (!tally->count) continue;
        int32_t nibble = 4 * (i & 1), before = known[i >> 1] >> nibble & 15,
                total = before + tally->count;
        int32_t move = (int32_t)(((int64_t)tally->sum * (0x10000 / total) + 0x8000) >> 16);
        ideal[i] = (int16_t)within(ideal[i] + within(move, 1 << 16), MAX_VALUE);
        if (before < IDEAL_MEMORY_BEATS)
            known[i >> 1] += (uint8_t)((min32(total, IDEAL_MEMORY_BEATS) - before) << nibble);
    } while (tally++, ++i < span);
}

/* Moves each ideal of a lead towards the beats in s->signal, which it uses up. */
void ecgs_learn_ideals(Stream *s, Lead *lead) {
    int32_t *rest_q4 = s->signal;
    Tally *tallies = s->tallies;
    int32_t length = s->track->length, span = s->span, used = 0;
    const Beat *beats = s->beats, *end = beats + s->track->beat_count;
    for (const Beat *beat = beats; beat < end; beat++) {
        used |= 1 << beat->slot;
        if (lead->ideal_shifts[beat->slot] == EMPTY) open_ideal(s, lead, beat->slot);
    }
    for (const Beat *beat = beats; beat < end; beat++)
        ecgs_draw(s, lead->ideals + beat->slot * s->width, lead->ideal_shifts[beat->slot],
                  beat->found, beat->gain, -1, rest_q4, length);
    for (int slot = 0; slot < SLOTS; slot++) {
        if (!(used >> slot & 1)) continue;
        memset(tallies, 0, (size_t)span * sizeof *tallies);
        for (int32_t beat = 0; beat < s->track->beat_count; beat++)
            if (beats[beat].slot == slot) add_stretch(s, beat, lead->ideal_shifts[slot], tallies);
        move_ideal(lead->ideals + slot * s->width + MARGIN, counts_of_ideal(s, lead, slot), tallies,
                   span);
    }
}

#ifdef ECGS_WRITES_TRANSFORM
/* Whether an update pays. If so, s->signal holds the template as it is, and s->scratch the levels.
 */
static bool plan_update(Stream *s, Lead *lead, int slot, const Grid *grid) {
    const int16_t *ideal = lead->ideals + slot * s->width + MARGIN;
    const int16_t *values = lead->templates + slot * s->width + MARGIN;
    int32_t *before_q4 = s->signal, *change_q4 = s->coefficients, fade = s->rate / FADE_DIVISOR;
    for (int32_t i = 0; i < s->span; i++) {
        int32_t wanted_q4 = shl32(ideal[i], lead->ideal_shifts[slot]),
                inside = min32(i, s->span - 1 - i);
        if (inside < fade) wanted_q4 = (int32_t)ecgs_floor_div((int64_t)wanted_q4 * inside, fade);
        before_q4[i] = lead->shifts[slot] == EMPTY ? 0 : shl32(values[i], lead->shifts[slot]);
        change_q4[i] = sub32(wanted_q4, before_q4[i]);
    }
    ecgs_analyse(grid, change_q4);
    int64_t removed_q8 = ecgs_quantise(s, lead, grid, UPDATE_PRICE_Q8, s->scratch);
    if (removed_q8 < LEAST_UPDATE_BITS * UPDATE_PRICE_Q8) return false;
    Coder before = ecgs_begin_trial(s);
    ecgs_put_levels(s, lead, grid, s->scratch);
    return removed_q8 << 8 >
           SENDING_PRICE_Q8 * (ecgs_end_trial(s, before) + UPDATE_OVERHEAD_BITS_Q8);
}

/* The beats that an update would serve: the new ones, and those that are likely to come. */
static int64_t served_beats_q4(const Track *t, int slot, int32_t beats) {
    int64_t uses = t->uses[slot];
    return 16 * beats +
           ecgs_floor_div(
               ecgs_floor_div(16 * HORIZON_BEATS * (uses - 1), uses + HORIZON_DOUBT_BEATS) * uses,
               t->clock);
}

static void update_template(Stream *s, Lead *lead, int slot, int32_t beats, int step_code) {
    int64_t served_q4 = served_beats_q4(s->track, slot, beats);
    int finer = lead->step_code - step_code +
                min32((ecgs_log2_q8(served_q4) - 1024 + FINER_ROUNDING_Q8) >> 7, MAX_FINER_CODES);
    Grid grid = update_grid(s, lead, finer);
    bool sent = served_q4 >= LEAST_SERVED_BEATS_Q4 && plan_update(s, lead, slot, &grid);
    if (!code_update(s, WRITING, lead, slot, beats, sent, &finer)) return;
    ecgs_put_levels(s, lead, &grid, s->scratch);
    ecgs_rebuild(s, &grid, s->scratch);
    ecgs_store_template(s, lead, slot);
}

void ecgs_update_templates(Stream *s, Lead *lead, int step_code) {
    for (int slot = 0; slot < SLOTS; slot++) {
        int32_t beats = new_beats_in(s, slot);
        if (beats) update_template(s, lead, slot, beats, step_code);
    }
}
#endif
#endif
