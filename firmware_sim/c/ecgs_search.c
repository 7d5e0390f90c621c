/* SPDX-License-Identifier: Apache-2.0 */
/* The search for the coarsest quantiser that keeps a lead's bounds. */
#include "ecgs_search.h"

#ifdef ECGS_WRITES_TRANSFORM
#include "ecgs_bands.h"
#include "ecgs_coder.h"
#include "ecgs_ghosts.h"
#include "ecgs_interleaved.h"
#include "ecgs_quantise.h"
#include "ecgs_rows.h"

typedef struct {
    Errors errors;
    int64_t bits;
} Attempt;

int ecgs_code_for_rms(const Lead *lead) {
    int by_rms = (ecgs_log2_q8(lead->error_limit) - ecgs_log2_q8(lead->count) + 64) >> 7;
    return ONE_COUNT_CODE +
           min32(by_rms, (ecgs_log2_q8(lead->max_error + 1) >> 6) + RMS_SHARE_CODES);
}

int ecgs_coarsest_code(const Lead *lead) {
    int by_peak = ONE_COUNT_CODE + MAX_ABOVE_PEAK_CODES + (ecgs_log2_q8(lead->max_error + 1) >> 6);
    int by_waves = min32(lead->wave_code + MAX_ABOVE_WAVE_CODES, MAX_STEP_CODE);
    return clamp32(min32(ecgs_code_for_rms(lead) + MAX_ABOVE_RMS_CODES, by_peak), 0, by_waves);
}

int ecgs_wave_code(const Stream *s, const Lead *lead) {
    int step_q8 = ecgs_log2_q8(lead->allowance) - (ecgs_log2_q8(s->window) >> 1);
    return clamp32(ONE_COUNT_CODE + ((step_q8 + WAVE_STEP_LOG2_Q8) >> 6), 0, MAX_STEP_CODE);
}

static Grid quantise_rung(const Stream *s, const Lead *lead, int rung, int32_t *levels) {
    Grid grid = residual_grid(s, lead, rung / RUNGS);
    ecgs_quantise(s, lead, &grid, LOWEST_PRICE_Q8 + RUNG_PRICE_Q8 * (rung % RUNGS), levels);
    return grid;
}

/* Replaces the levels in s->scratch by the samples that they decode to. */
Errors ecgs_restore(const Stream *s, const Lead *lead, const Grid *grid) {
    int32_t *decoded = s->scratch, offset_q4 = add32(lead->level, 8), peak = 0, outliers = 0;
    uint64_t squares = 0;
    ecgs_rebuild(s, grid, decoded);
    ecgs_add_base(s, lead, 1, true, decoded);
    for (int32_t i = 0, count = grid->length, bound = lead->max_error; i < count; i++) {
        int32_t sample = clamp32(add32(decoded[i], offset_q4) >> 4, SAMPLE_MIN, SAMPLE_MAX);
        int32_t error = abs32(lead->piece[i] - sample);
        decoded[i] = sample;
        squares += (uint64_t)((int64_t)error * error);
        outliers += error > bound;
        peak = max32(peak, error);
    }
    return (Errors){peak < MAX_SUMMED_ERROR ? (int64_t)squares : NO_LIMIT, outliers, peak};
}

/* Leaves a rung's samples in s->scratch. They replace its levels, so bits are counted first. */
static Attempt try_rung(Stream *s, Lead *lead, int rung, bool count_bits) {
    int64_t bits = 0;
    Grid grid = quantise_rung(s, lead, rung, s->scratch);
    if (count_bits) {
        Coder before = ecgs_begin_trial(s);
        ecgs_put_levels(s, lead, &grid, s->scratch);
        bits = ecgs_end_trial(s, before) >> 8;
    }
    Errors errors = ecgs_restore(s, lead, &grid);
    return (Attempt){errors, bits + CORRECTION_BITS * errors.outliers};
}

static int32_t error_at_q8(const Stream *s, const Lead *lead, int step_code) {
    Grid grid = residual_grid(s, lead, step_code);
    return ecgs_estimated_error_q8(s, &grid);
}

static int estimate(const Stream *s, const Lead *lead, int target_q8, int coarsest, int *slope_q8) {
    int code = clamp32(lead->step_code, max32(coarsest - ESTIMATE_RANGE_CODES, 0), coarsest),
        rung = code * RUNGS;
    int error_q8 = error_at_q8(s, lead, code);
    *slope_q8 = FIRST_SLOPE_Q8;
    for (int i = 0; i < ESTIMATE_ROUNDS; i++) {
        int move = clamp32((int)ecgs_floor_div(target_q8 - error_q8, *slope_q8), -MAX_DOWN_CODES,
                           MAX_UP_CODES);
        int other = clamp32(code + (move ? move : 1), 0, min32(coarsest + 1, MAX_STEP_CODE));
        if (other == code) break;
        int other_q8 = error_at_q8(s, lead, other);
        /* How a negative slope is rounded makes no difference after the clamp. */
        *slope_q8 = clamp32((other_q8 - error_q8) / (other - code), MIN_SLOPE_Q8, MAX_SLOPE_Q8);
        rung = other * RUNGS + (int)ecgs_floor_div((target_q8 - other_q8) * RUNGS, *slope_q8);
        if (abs32(rung - other * RUNGS) <= RUNGS) break;
        code = other;
        error_q8 = other_q8;
    }
    return rung + RUNGS / 2;
}

/* The highest rung found that keeps the limit, or -1. `last` is the attempt of that one, or of 0.
 */
static int climb(Stream *s, Lead *lead, int64_t limit, Attempt *last) {
    int by_peak_q8 = 2 * ecgs_log2_q8(lead->max_error + 1) + ecgs_log2_q8(lead->count) +
                     RMS_SHARE_SQUARED_LOG2_Q8;
    int slack_q8 = s->fast ? FAST_SLACK_Q8 : SLACK_Q8,
        attempts = s->fast ? FAST_ATTEMPTS : ATTEMPTS, slope_q8;
    int aim_q8 = min32(ecgs_log2_q8(limit), by_peak_q8) - slack_q8 / AIM_SLACK_PARTS - 1;
    int coarsest = ecgs_coarsest_code(lead), passed = -1, failed = (coarsest + 1) * RUNGS;
    int rung = estimate(s, lead, aim_q8 - lead->bias, coarsest, &slope_q8);
    for (int i = 0;; i++) {
        int estimated = rung;
        rung = clamp32(rung, passed + 1, failed - 1);
        *last = try_rung(s, lead, rung, false);
        int miss_q8 = aim_q8 - ecgs_log2_q8(last->errors.squares);
        bool kept = last->errors.squares <= limit;
        if (i == 0 && rung == estimated)
            lead->bias -= clamp32(miss_q8, -MAX_BIAS_MISS_Q8, MAX_BIAS_MISS_Q8) >> BIAS_RATE;
        if (kept)
            passed = rung;
        else
            failed = rung;
        if ((kept && miss_q8 <= slack_q8) || passed + 1 == failed) break;
        if (passed >= 0 && i + 1 >= attempts) break;
        int move = (int)ecgs_floor_div(miss_q8 * RUNGS, slope_q8);
        rung += kept ? move : min32(move, -(1 << max32(i - PATIENT_ATTEMPTS, 0)));
    }
    if (rung != max32(passed, 0)) *last = try_rung(s, lead, max32(passed, 0), false);
    return passed;
}

/* Takes finer rungs while they cost fewer bits than the corrections that they spare. */
static int spare_corrections(Stream *s, Lead *lead, int64_t limit, int best, Attempt *last) {
    *last = try_rung(s, lead, best, true);
    for (int i = 0; i < FINER_TRIALS && last->errors.outliers && best >= RUNGS;
         i++, best -= RUNGS) {
        Attempt finer = try_rung(s, lead, best - RUNGS, true);
        if (finer.errors.squares > limit || finer.bits >= last->bits) {
            try_rung(s, lead, best, false);
            break;
        }
        *last = finer;
    }
    return best;
}

/* Takes finer rungs while a template draws a wave that the heart did not make. */
static int shed_ghosts(Stream *s, Lead *lead, int64_t limit, int best, Attempt *last) {
    const int stride = GHOST_FINER_CODES * RUNGS;
    for (int i = 0; i < GHOST_TRIALS && best >= stride && ecgs_has_ghost(s, lead);
         i++, best -= stride) {
        Attempt finer = try_rung(s, lead, best - stride, false);
        if (finer.errors.squares > limit) {
            try_rung(s, lead, best, false);
            break;
        }
        *last = finer;
    }
    return best;
}

/* Leaves the best rung's levels in s->coefficients, and its samples in s->scratch. */
Grid ecgs_search(Stream *s, Lead *lead, Errors *errors) {
    int64_t limit = min64(lead->error_limit, NO_LIMIT - 1);
    Attempt last;
    int best = climb(s, lead, limit, &last);
    if (last.errors.outliers > FEW_OUTLIERS && best >= RUNGS && !s->fast)
        best = spare_corrections(s, lead, limit, best, &last);
    best = shed_ghosts(s, lead, limit, best, &last);
    *errors = last.errors;
    return quantise_rung(s, lead, max32(best, 0), s->coefficients);
}
#endif
