/* SPDX-License-Identifier: Apache-2.0 */
/* What all modes do at the start of a segment, in both directions. */
#include "ecgs_segment.h"

#include "ecgs_track.h"

bool ecgs_begin_leads(Stream *s, int mode, bool restart) {
    bool reset = restart || mode != s->mode;
    s->mode = (uint8_t)mode;
    s->failed = false;
    s->learning = true;
    if (!reset) return false;
    EACH_LEAD(s, lead) {
        lead->started = lead->derived = false;
        lead->probe_in = lead->hum_frequency = 0;
        lead->hum_phase = 0;
        lead->wave_code = MAX_STEP_CODE;
        memset(lead->shifts, EMPTY, SLOTS);
        memset(lead->ideal_shifts, EMPTY, SLOTS);
        clear(lead->links, LINKS);
    }
    return true;
}

#ifdef ECGS_HAS_PREDICTIVE
static void load_first_models(uint16_t *model) {
    const uint16_t *packed = PACKED_MODELS, *end = model + MODEL_COUNT;
    do {
        uint32_t value = *packed++;
        if (value >= LEAST_MODEL)
            *model++ = (uint16_t)value;
        else
            while (value--) *model++ = USUAL_MODEL;
    } while (model != end);
}

static void reset_stream(Stream *s) {
    if (s->models) load_first_models(s->models);
    memset(s->track, 0, sizeof *s->track);
    s->track->grid = FIRST_GRID;
    s->track->guide = -1;
    s->track->interval = FIRST_INTERVAL_S_Q2 * s->rate;
    s->track->spread = s->rate >> FIRST_SPREAD_SHIFT;
}

void ecgs_begin_segment(Stream *s, int mode, bool restart, int32_t length) {
    if (ecgs_begin_leads(s, mode, restart)) reset_stream(s);
    ecgs_carry_beats(s, length);
}
#endif
