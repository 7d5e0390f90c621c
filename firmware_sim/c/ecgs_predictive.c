/* SPDX-License-Identifier: Apache-2.0 */
/* The PREDICTIVE mode: each sample from those before it, exactly or within a tolerance. */
#include "ecgs_predictive.h"

#ifdef ECGS_WRITES_PREDICTIVE
#include "ecgs_coder.h"
#include "ecgs_detect.h"
#include "ecgs_filters.h"
#include "ecgs_fit.h"
#include "ecgs_learn.h"
#include "ecgs_links.h"
#include "ecgs_match.h"
#include "ecgs_rows.h"
#include "ecgs_stretches.h"
#include "ecgs_symbols.h"
#include "ecgs_track.h"

static int32_t tolerance_for(const Stream *s, const Lead *lead) {
    int32_t tolerance = min32(lead->max_error, MAX_TOLERANCE);
    if (tolerance)
        tolerance =
            min32(tolerance, ecgs_square_root(ecgs_floor_div(lead->error_limit, lead->count)));
    if (lead->allowance < NO_LIMIT)
        tolerance = (int32_t)min64(tolerance, ecgs_floor_div(lead->allowance >> 1, s->window - 1));
    return tolerance;
}

/* Codes what comes before a piece's samples, and leaves what its links predict in s->signal. */
static void put_settings(Stream *s, Lead *lead) {
    if (index_of(lead) || !lead->started) ecgs_load(lead, 0, s->signal);
    if (index_of(lead))
        ecgs_choose_links(s->fit, lead, ecgs_gather_links(s, lead, DECODED, s->signal, 1, true),
                          lead->count);
    if (!lead->started) {
        int bits = ecgs_bit_length((uint64_t)ecgs_mean_change_q4(s->signal, lead->count) >> 4);
        ecgs_open_filters(lead, code_plain(s, WRITING, bits, LENGTH_BITS));
    }
    lead->tolerance = code_tolerance(s, WRITING, lead, tolerance_for(s, lead));
    bool changed = index_of(lead) && ecgs_put_links(s, lead);
    clear(s->signal, lead->count);
    add_links(s, lead, DECODED, 1, s->signal);
    if (changed || !lead->started) {
        lead->level = lead->piece[0] - s->signal[0];
        lead->stray_q4 = 0;
        ecgs_put_large(s, zigzag(lead->level));
    }
}

static void put_predicted(Stream *s, Lead *lead) {
    int32_t beat_count = lead->tracked ? s->track->beat_count : 0, at = 0;
    put_settings(s, lead);
    copy(lead->by_mode.filter.history, s->scratch, TAPS);
    for (int32_t i = 0; i < beat_count; i++) {
        Stretch beat = ecgs_beat_stretch(s, lead, i, at);
        if (beat.first >= beat.stop) continue;
        ecgs_put_stretch(s, lead, at, beat.first, -1, 0);
        ecgs_put_stretch(s, lead, beat.first, beat.stop, beat.slot, beat.origin);
        at = beat.stop;
    }
    ecgs_put_stretch(s, lead, at, lead->count, -1, 0);
    copy(s->scratch + lead->count, lead->by_mode.filter.history, TAPS);
    share(s, lead, DECODED, s->signal);
    lead->started = true;
}

int32_t ecgs_predictive(Stream *s) {
    *s->data++ = PREDICTIVE;
    s->room--;
    start_code(s);
    if (s->track->length) {
        s->wants_gains = false;
        ecgs_choose_guide(s);
        Lead *guide = guide_of(s);
        ecgs_load(guide, 4, s->signal);
        ecgs_find_beats(s,
                        MATCH_STEP_CHANGES * (ecgs_mean_change_q4(s->signal, guide->count) >> 4) +
                            MATCH_STEP_FLOOR_Q4);
        ecgs_put_beats(s, WHOLE_SAMPLE_GRID, false);
        ecgs_learn_ideals(s, guide);
    }
    EACH_LEAD(s, lead)
        if (lead->count && !s->failed) put_predicted(s, lead);
    return 1 + ecgs_finish_code(s);
}
#endif
