/* SPDX-License-Identifier: Apache-2.0 */
/* The choice of a mode, and one segment through it. */
#include "ecgs_modes.h"

#include "ecgs_coder.h"
#include "ecgs_packed.h"
#include "ecgs_predictive.h"
#include "ecgs_rice.h"
#include "ecgs_segment.h"
#include "ecgs_transform.h"

bool ecgs_has_mode(int mode) {
#ifdef ECGS_WRITES_TRANSFORM
    if (mode == TRANSFORM) return true;
#endif
#ifdef ECGS_WRITES_PREDICTIVE
    if (mode == PREDICTIVE) return true;
#endif
    return mode == RICE;
}

static int32_t put_payload(Stream *s, int mode, bool restart) {
    start_payload(s);
#ifdef ECGS_WRITES_PREDICTIVE
    if (mode != RICE) {
        int32_t length = 0;
        EACH_LEAD(s, lead)
            if (s->span) length = max32(length, lead->count);
        EACH_LEAD(s, lead) lead->tracked = length && lead->count == length;
        ecgs_begin_segment(s, mode, restart, length);
#ifdef ECGS_WRITES_TRANSFORM
        if (mode == TRANSFORM) return ecgs_transform(s);
#endif
        return ecgs_predictive(s);
    }
#endif
    ecgs_begin_leads(s, mode, restart);
    return ecgs_rice(s);
}

int32_t ecgs_run(Stream *s, int mode, bool restart) {
    return ecgs_pack_if_smaller(s, put_payload(s, mode, restart));
}

bool ecgs_is_contested(const Stream *s, int64_t mean_square, int32_t max_error, int64_t allowance) {
    if (!ecgs_has_mode(TRANSFORM)) return false;
    if (allowance < NO_LIMIT) {
        int64_t rms = RMS_PER_WAVE_BOUND * ecgs_floor_div(allowance, s->window);
        mean_square = min64(mean_square, rms * rms);
    }
    return mean_square < TIGHT_MEAN_SQUARE ||
           mean_square > (int64_t)max_error * max_error >> PEAKS_DECIDE_SHIFT;
}

/* Where prediction may win, both modes are tried. */
uint8_t ecgs_better_mode(Stream *s) {
    bool contested = false;
    if (!ecgs_has_mode(TRANSFORM) || !s->may_predict) return TRANSFORM;
    EACH_LEAD(s, lead)
        contested |=
            lead->count && ecgs_is_contested(s, ecgs_floor_div(lead->error_limit, lead->count),
                                             lead->max_error, lead->allowance);
    if (!contested) return TRANSFORM;
    int64_t by_transform = ecgs_run(s, TRANSFORM, true),
            by_prediction = ecgs_run(s, PREDICTIVE, true);
    return 20 * by_prediction < PREDICTIVE_WINS_TWENTIETHS * by_transform ? PREDICTIVE : TRANSFORM;
}
