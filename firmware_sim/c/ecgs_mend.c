/* SPDX-License-Identifier: Apache-2.0 */
/* Patches or corrects a piece until it keeps every bound. This alone gives the guarantee. */
#include "ecgs_mend.h"

#ifdef ECGS_WRITES_TRANSFORM
#include "ecgs_notches.h"
#include "ecgs_patch_fit.h"
#include "ecgs_patches.h"
#include "ecgs_rows.h"
#include "ecgs_search.h"
#include "ecgs_symbols.h"

/* The first sample from `i` to `stop` at which the error or its window's sum is too large. */
APART int32_t pass_sound(const Mender *m, int32_t i, int32_t stop, int32_t bound, int64_t *sum) {
    const int32_t *decoded = m->s->scratch, window = m->s->window;
    const int32_t allowance = (int32_t)m->lead->allowance;
    const ecgs_sample *piece = m->lead->piece;
    int32_t total = (int32_t)*sum;
    for (; i < stop; i++) {
        int32_t error = piece[i] - decoded[i];
        int32_t next = total + error - (piece[i - window] - decoded[i - window]);
        if (within(error, bound) != error || within(next, allowance) != next) break;
        total = next;
    }
    *sum = total;
    return i;
}

/* Patches until no sample errs by more than `bound`, and no window by more than its allowance. */
static void keep_bounds(Mender *m, int32_t bound) {
    const int32_t *decoded = m->s->scratch, count = m->lead->count, edge = m->slack;
    const ecgs_sample *piece = m->lead->piece;
    const int64_t allowance = m->lead->allowance;
    int32_t window = allowance < NO_LIMIT ? m->s->window : 1;
    int32_t edge_bound = min32(bound, m->notch * EDGE_SHARE_Q4 >> 4);
    int64_t sum = 0;
    for (int32_t i = 0; i < count + window - 1; i++) {
        /* Away from the ends, and in 32 bits, there is a quicker loop. */
        if (i >= max32(window, edge) && max64(allowance, abs64(sum)) < 1 << 30)
            i = pass_sound(m, i, count - edge, bound, &sum);
        int32_t error = i < count ? piece[i] - decoded[i] : 0, changed;
        sum += error - (i >= window ? piece[i - window] - decoded[i - window] : 0);
        if (abs32(error) > (i < edge || i >= count - edge ? edge_bound : bound))
            changed = ecgs_patch_between(m, NARROW, i, i, error < 0 ? -1 : 1);
        else if (abs64(sum) > (i < window - 1 || i >= count ? allowance >> 1 : allowance))
            changed = ecgs_patch_between(m, WIDE, i - window + 1, i, sum < 0 ? -1 : 1);
        else
            continue;
        if (m->made.kind != WIDE && allowance < NO_LIMIT)
            changed = ecgs_remove_notches(m, changed, m->made.at);
        if (m->s->failed) return;
        i = min32(changed, i) - 1;
        sum = 0;
        for (int32_t j = max32(i - window + 1, 0); j <= i; j++) sum += piece[j] - decoded[j];
    }
}

static Errors measure(const Mender *m) {
    uint64_t squares = 0;
    int32_t peak = 0;
    for (int32_t i = 0; i < m->lead->count; i++) {
        int32_t error = abs32(m->lead->piece[i] - m->s->scratch[i]);
        squares += (uint64_t)((int64_t)error * error);
        peak = max32(peak, error);
    }
    return (Errors){peak < MAX_SUMMED_ERROR ? (int64_t)squares : NO_LIMIT, 0, peak};
}

/* `errors` are those of the samples in s->scratch. */
void ecgs_mend(Stream *s, const Lead *lead, Errors errors) {
    bool bounded = lead->allowance < NO_LIMIT;
    int64_t limit = min64(lead->error_limit, NO_LIMIT - 1);
    Mender m = {s, lead, {0, 0, WIDE}, 2 * ANY_ERROR, max32(s->rate / NOTCH_SLACK_DIVISOR, 1)};
    s->failed |= lead->step_code == 0 && errors.squares > lead->count;
    if (bounded) {
        int64_t notch = ecgs_floor_div(NOTCH_WAVE_BOUNDS_Q1 * lead->allowance, 2 * s->window);
        m.notch = max32((int32_t)notch, MIN_NOTCH);
        ecgs_load(lead, 0, s->signal); /* the shape has served its purpose */
        ecgs_restore_notches(&m);
        ecgs_remove_notches(&m, 0, lead->count);
    }
    for (int32_t bound = lead->max_error; !s->failed;) {
        keep_bounds(&m, bound);
        if (errors.squares > limit) errors = measure(&m);
        if (errors.squares <= limit) break;
        bound = errors.peak - 1 - (errors.peak >> TIGHTENING_SHIFT);
    }
    ecgs_put_more(&m, false);
}

void ecgs_correct(Stream *s, Lead *lead, Errors errors) {
    int32_t *decoded = s->scratch, bound = lead->max_error, count = errors.outliers, at = 0;
    /* If no step is fine enough, every sample is held to the RMS bound instead. */
    if (errors.squares > min64(lead->error_limit, NO_LIMIT - 1)) {
        bound = min32(bound, ecgs_square_root(ecgs_floor_div(lead->error_limit, lead->count)));
        count = 0;
        for (int32_t i = 0; i < lead->count; i++)
            count += abs32(lead->piece[i] - decoded[i]) > bound;
    }
    int32_t unit = bound + (bound >> CORRECTION_EXTRA_SHIFT) + 1;
    for (count = code_corrections(s, WRITING, lead, count, unit); count > 0; count--, at++) {
        int32_t from = at;
        while (abs32(lead->piece[at] - decoded[at]) <= bound) at++;
        int32_t units = (int32_t)ecgs_nearest(lead->piece[at] - decoded[at], unit);
        code_correction(s, WRITING, lead, decoded, from, count, at, units);
    }
}
#endif
