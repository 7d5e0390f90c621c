/* SPDX-License-Identifier: Apache-2.0 */
/* The PREDICTIVE mode: each sample from those before it. */
#include "ecgs_read_predictive.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_read_beats.h"
#include "ecgs_read_filters.h"
#include "ecgs_read_links.h"
#include "ecgs_read_palette.h"
#include "ecgs_symbols.h"

/* Reads what comes before a piece's samples, and leaves what its links predict in their place. */
static void get_settings(Pieces *p, Lead *lead) {
    Stream *s = &p->stream;
    if (!lead->started) ecgs_open_filters(lead, code_plain(s, READING, 0, LENGTH_BITS));
    lead->tolerance = min32(code_tolerance(s, READING, lead, 0), MAX_TOLERANCE);
    if (ecgs_get_links(s, lead) || !lead->started) {
        lead->level = unzigzag32((uint32_t)ecgs_get_large(s));
        p->channels[lead->index].mean_q4 = 16 * (int64_t)lead->level;
    }
    if (p->has_palettes) ecgs_get_palette(p, lead);
    clear(p->samples[lead->index], lead->count);
    ecgs_add_linked(p, lead, DECODED, p->samples[lead->index]);
}

static void get_predicted(Pieces *p, Lead *lead) {
    int32_t beat_count = lead->tracked ? p->stream.track->beat_count : 0, at = 0;
    get_settings(p, lead);
    const Palette *palette = ecgs_open_palette(p, lead);
    for (int32_t i = 0; i < beat_count; i++) {
        Stretch beat = ecgs_beat_stretch(&p->stream, lead, i, at);
        if (beat.first >= beat.stop) continue;

        ecgs_get_stretch(p, lead, palette, between_beats(at, beat.first));
        ecgs_get_stretch(p, lead, palette, beat);
        at = beat.stop;
    }
    ecgs_get_stretch(p, lead, palette, between_beats(at, lead->count));
    lead->started = true;
}

void ecgs_get_predictive(Pieces *p) {
    ecgs_get_beats(p);
    EACH_LEAD(&p->stream, lead)
        if (lead->count && !p->stream.failed) get_predicted(p, lead);
}
#endif
