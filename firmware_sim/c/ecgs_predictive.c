/* The PREDICTIVE mode: each sample from those before it, exactly or within a tolerance. */
#include "ecgs_state.h"

enum { MAX_CHANGE = 1 << 25, MAX_WEIGHT_Q16 = 1 << 22, WHOLE_SAMPLES = 4 };

#if defined(__GNUC__) && (__GNUC__ >= 8 || defined(__clang__))
#define UNROLLED _Pragma("GCC unroll 16")
#else
#define UNROLLED
#endif

static inline int64_t weighted(const int32_t *weights, const int32_t *inputs, int count) {
    int64_t total = 0;
    UNROLLED
    for (int i = 0; i < count; i++) total += (int64_t)weights[i] * inputs[i];
    return total;
}

static inline int32_t limited_q4(int64_t value_q4) {
    if (value_q4 != (int32_t)value_q4) return value_q4 < 0 ? -16 * MAX_CHANGE : 16 * MAX_CHANGE;
    return clamp32((int32_t)value_q4, -16 * MAX_CHANGE, 16 * MAX_CHANGE);
}

static void adapt_widely(int32_t *weights, const int32_t *inputs, int count, int32_t gain) {
    for (int i = 0; i < count; i++) {
        int32_t weight = add32(weights[i], (int32_t)(((int64_t)gain * inputs[i] + 0x8000) >> 16));
        weights[i] = clamp32(weight, -MAX_WEIGHT_Q16, MAX_WEIGHT_Q16);
    }
}

/* A normalised LMS step for `error << boost`. No input passes the root of `energy`, which nearly
 * always proves that 32 bits hold the products. Weights are clamped only if one has strayed. */
static inline void adapt(int32_t *weights, const int32_t *inputs, int count, int32_t error,
                         int boost, int64_t energy) {
    int bits = bit_length((uint64_t)energy), up = boost - bits;
    if (bit_length32((uint32_t)abs32(error)) + max32(up, -31) + ((bits + 1) >> 1) > 30 || bits > 58) {
        int64_t gain = shl64(error, boost) >> bits;
        adapt_widely(weights, inputs, count, (int32_t)clamp64(gain, -(1 << 30), 1 << 30));
        return;
    }
    int32_t gain = up > 0 ? shl32(error, up) : error >> min32(-up, 31);
    uint32_t reached = 0;
    UNROLLED
    for (int i = 0; i < count; i++) {
        weights[i] += (gain * inputs[i] + 0x8000) >> 16;
        reached |= (uint32_t)(weights[i] + MAX_WEIGHT_Q16);
    }
    if (reached >= 2 * MAX_WEIGHT_Q16) adapt_widely(weights, inputs, count, 0);
}

static int16_t *spreads_of(const Encoder *e, const Lead *lead, int slot) {
    return e->spreads + (lead->index * SLOTS + slot) * e->width;
}

/* Moves a running mean of sizes, which stays below 2^32, by 2^-rate of the way. */
static inline uint32_t followed_q8(uint32_t mean_q8, int32_t size_q4, int rate) {
    return mean_q8 + (uint32_t)((16 * (int64_t)size_q4 - mean_q8) >> rate);
}

/* Codes samples `first` to `stop`. A beat's have a slot, whose template starts at `origin`.
 * e->signal holds what the links predict, and each decoded sample takes its place. */
static void put_stretch(Encoder *e, Lead *lead, int32_t first, int32_t stop, int slot, int32_t origin) {
    int16_t *mean = NULL, *spread = NULL;
    int32_t unit = 2 * lead->tolerance + 1, inputs[MIXED] = {0}, replaced = 0;
    int shift = 0, rate = 0;
    if (slot >= 0) {
        mean = lead->templates + slot * e->width + MARGIN + first - origin;
        spread = spreads_of(e, lead, slot) + MARGIN + first - origin;
        shift = lead->shifts[slot];
        rate = bit_length32((uint32_t)max32(lead->uses[slot], 1)) - 1;
        replaced = mean[-1];
    }
    int64_t past_energy = 0;
    for (int32_t i = first; i < first + TAPS; i++) past_energy += (int64_t)e->scratch[i] * e->scratch[i];
    for (int32_t i = first; i < stop; i++) {
        int32_t *past = e->scratch + i, base = e->signal[i], level = lead->level;
        uint32_t usual_q8 = lead->usual_q8;
        int32_t first_q4 = inputs[0] = limited_q4(weighted(lead->taps, past, TAPS) >> 12);
        for (int lag = 1; lag <= 3; lag++) inputs[lag] = 16 * past[TAPS - lag];
        int32_t stray_q4 = (int32_t)(usual_q8 >> 2);
        inputs[7] = (int32_t)clamp64(16 * (int64_t)level - lead->mean_q4, -stray_q4, stray_q4);
        int64_t spread_q8 = ((int64_t)lead->recent_q8 + usual_q8) >> 1, steep_q8 = 3 * (int64_t)usual_q8;
        /* For whole slopes, this is the kernel's comparison in 1/256. */
        int32_t slope = abs32(past[TAPS - 1] + past[TAPS - 2]), knee = (int32_t)(steep_q8 >> 7) + 3;
        int mixer = (2 * slope > knee) + (slope > knee);
        if (mean) {
            inputs[4] = shl32(mean[0], shift);
            inputs[5] = shl32(mean[1], shift);
            inputs[6] = shl32(replaced, shift);
            if (abs32(inputs[4]) > (int32_t)(steep_q8 >> 5)) mixer = 2;
            if (rate)
                spread_q8 = (spread_q8 + (int64_t)(2 * spread[0] + spread[-1] + spread[1]) * (4 << shift)) >> 1;
        }
        int32_t *weights = lead->mixers[mixer];
        int32_t mixed_q4 = limited_q4(weighted(weights, inputs, MIXED) >> 16);
        int32_t predicted = base + level + ((mixed_q4 + 8) >> 4);
        int32_t sample = lead->piece[i], units = sample - predicted;
        int64_t expected_q10 = 4 * spread_q8;
        if (unit > 1) {
            units = (int32_t)ecgs_nearest(units, unit);
            expected_q10 = ecgs_floor_div(expected_q10, unit);
            sample = clamp32(predicted + units * unit, SAMPLE_MIN, SAMPLE_MAX);
        }
        int plain_bits, model = first_model(SAMPLES, expected_q10, &plain_bits);
        ecgs_put_magnitude(e, model, plain_bits, (uint32_t)abs32(units));
        if (units) ecgs_put_plain(e, units < 0, 1);
        if (abs32(units) >= MAX_MAGNITUDE) e->failed = true;
        int32_t change = past[TAPS] = clamp32(sample - base - level, -MAX_CHANGE, MAX_CHANGE);
        e->signal[i] = sample;
        lead->level = level = sample - base;

        int32_t reach_q4 = (int32_t)min64(spread_q8 >> 3, 1 << 30) + 1;
        int32_t first_error_q4 = 16 * change - first_q4, error_q4 = 16 * change - mixed_q4;
        int64_t floor = (int64_t)((uint64_t)(usual_q8 >> 4) * (usual_q8 >> 4) >> 6);
        int boost = 22;
        if (lead->age < 2048) boost += lead->age++ < 512 ? 2 : 1;
        adapt(lead->taps, past, TAPS, clamp32(first_error_q4, -reach_q4, reach_q4), boost,
              past_energy + 4 * floor + 16);
        past_energy += (int64_t)(change - past[0]) * (change + past[0]);
        adapt(weights, inputs, MIXED, clamp32(error_q4, -reach_q4, reach_q4), 28,
              weighted(inputs, inputs, MIXED) + (floor << 9) + 4096);
        int32_t size_q4 = min32(abs32(error_q4), 8 * MAX_CHANGE);
        if (mean) {
            int32_t half = 1 << rate >> 1, target = clamp32(first_error_q4 >> shift, -MAX_VALUE, MAX_VALUE);
            replaced = *mean;
            *mean++ = (int16_t)(replaced + ((target - replaced + half) >> rate));
            *spread = (int16_t)(*spread + ((min32(size_q4 >> shift, MAX_VALUE) - *spread + half) >> rate));
            spread++;
        }
        lead->recent_q8 = followed_q8(lead->recent_q8, size_q4, 2);
        lead->usual_q8 = followed_q8(usual_q8, size_q4, 5);
        lead->mean_q4 += (16 * (int64_t)level - lead->mean_q4 + 4) >> 3;
    }
}

static void open_lead(Encoder *e, Lead *lead) {
    int spread_bits = bit_length((uint64_t)ecgs_mean_change_q4(e->signal, lead->count) >> 4);
    ecgs_put_plain(e, (uint32_t)spread_bits, 5);
    lead->recent_q8 = lead->usual_q8 = 96u << spread_bits;
    lead->age = lead->tolerance = 0;
    clear(lead->history, TAPS);
    clear(lead->taps, TAPS);
    for (int i = 0; i < 3; i++) {
        clear(lead->mixers[i], MIXED);
        lead->mixers[i][0] = 1 << 16;
        lead->mixers[i][4] = 1 << 14;
    }
}

static void enter_beat(const Encoder *e, Lead *lead, int slot, bool is_new) {
    if (lead->shifts[slot] == EMPTY) {
        lead->shifts[slot] = (int8_t)max32(bit_length32(lead->usual_q8) - 11, 0);
        lead->uses[slot] = 0;
        memset(lead->templates + slot * e->width, 0, (size_t)e->width * sizeof(int16_t));
        memset(spreads_of(e, lead, slot), 0, (size_t)e->width * sizeof(int16_t));
    }
    if (is_new && lead->uses[slot] < 8) lead->uses[slot]++;
}

static void put_piece(Encoder *e, Lead *lead) {
    int32_t count = lead->count, beat_count = lead->tracked ? e->track.beat_count : 0, at = 0;
    int32_t tolerance = min32(lead->max_error, MAX_TOLERANCE);
    if (tolerance) tolerance = min32(tolerance, ecgs_square_root(lead->error_limit / count));
    if (lead->index || !lead->started) ecgs_load(lead, 0, e->signal);
    if (lead->index)
        ecgs_choose_links(e->fit, lead, ecgs_gather_links(e, lead, DECODED, e->signal, 1, true), count);
    if (!lead->started) open_lead(e, lead);
    if (put_plain_flag(e, tolerance != lead->tolerance)) ecgs_put_large(e, (uint64_t)tolerance);
    lead->tolerance = tolerance;
    bool changed = ecgs_put_links(e, lead);
    clear(e->signal, count);
    ecgs_add_links(e, lead, DECODED, LINK_BITS, 1, e->signal);
    if (changed || !lead->started) {
        lead->level = lead->piece[0] - e->signal[0];
        lead->mean_q4 = 16 * (int64_t)lead->level;
        ecgs_put_large(e, zigzag(lead->level));
    }
    copy(lead->history, e->scratch, TAPS);
    for (int32_t i = 0; i < beat_count; i++) {
        const Beat *beat = &e->beats[i];
        int32_t origin = (beat->position >> 2) - e->lead_in;
        int32_t first = max32(origin, at), stop = min32(count, origin + e->span);
        if (i + 1 < beat_count) stop = min32(stop, (beat[1].position >> 2) - e->lead_in);
        if (first >= stop) continue;
        enter_beat(e, lead, beat->slot, i >= e->track.carried);
        put_stretch(e, lead, at, first, -1, 0);
        put_stretch(e, lead, first, stop, beat->slot, origin);
        at = stop;
    }
    put_stretch(e, lead, at, count, -1, 0);
    copy(e->scratch + count, lead->history, TAPS);
    ecgs_share(e, lead, DECODED, e->signal);
    lead->started = true;
}

int32_t ecgs_predictive(Encoder *e) {
    *e->data++ = PREDICTIVE;
    e->room--;
    ecgs_start_code(e);
    if (e->track.length) {
        e->wants_gains = false;
        ecgs_choose_guide(e);
        Lead *guide = &e->leads[e->track.guide];
        ecgs_load(guide, 4, e->signal);
        ecgs_find_beats(e, 3 * (ecgs_mean_change_q4(e->signal, guide->count) >> 4) + 16);
        ecgs_put_beats(e, WHOLE_SAMPLES, false);
        ecgs_learn_ideals(e, guide);
    }
    EACH_LEAD(e, lead) if (lead->count && !e->failed) put_piece(e, lead);
    return 1 + ecgs_finish_code(e);
}
