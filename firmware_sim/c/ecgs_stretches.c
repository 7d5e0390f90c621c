/* SPDX-License-Identifier: Apache-2.0 */
/* PREDICTIVE's filters at their start, and the stretch of a piece that each beat has. */
#include "ecgs_stretches.h"

#ifdef ECGS_HAS_PREDICTIVE
void ecgs_open_filters(Lead *lead, int spread_bits) {
    lead->recent_q8 = lead->usual_q8 = (uint32_t)OPENING_SPREAD_Q8
                                       << min32(spread_bits, MAX_SPREAD_BITS);
    lead->age = lead->tolerance = 0;
    memset(&lead->by_mode, 0, sizeof lead->by_mode);
    for (int mixer = TAPS; mixer < TAPS + MIXERS * MIXED; mixer += MIXED) {
        lead->by_mode.filter.weights[mixer] = 1 << 16;
        lead->by_mode.filter.weights[mixer + 4] = FIRST_TEMPLATE_WEIGHT_Q16;
    }
}

static void enter_beat(const Stream *s, Lead *lead, int slot, bool is_new) {
    if (lead->shifts[slot] == EMPTY) {
        lead->shifts[slot] = (int8_t)max32(bit_length32(lead->usual_q8) - TEMPLATE_SPREAD_BITS, 0);
        lead->uses[slot] = 0;
        memset(lead->templates + slot * s->width, 0, (size_t)s->width * sizeof(int16_t));
        memset(spreads_of(s, lead, slot), 0, (size_t)s->width * sizeof(int16_t));
    }
    if (is_new && lead->uses[slot] < TEMPLATE_MEMORY_BEATS) lead->uses[slot]++;
}

Stretch ecgs_beat_stretch(const Stream *s, Lead *lead, int32_t index, int32_t at) {
    const Beat *beat = &s->beats[index];
    int32_t origin = (beat->position >> 2) - s->lead_in;
    Stretch stretch = {max32(origin, at), min32(lead->count, origin + s->span), beat->slot, origin};
    if (index + 1 < s->track->beat_count)
        stretch.stop = min32(stretch.stop, (beat[1].position >> 2) - s->lead_in);
    if (stretch.first < stretch.stop) enter_beat(s, lead, beat->slot, index >= s->track->carried);
    return stretch;
}
#endif
