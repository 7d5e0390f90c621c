/* SPDX-License-Identifier: Apache-2.0 */
/* Segments in, frames out: the checks on a segment, its gaps, and its place in the stream. */
#include "ecgs_encoder.h"
#include "ecgs_frames.h"
#include "ecgs_modes.h"

static bool gaps_are_sound(const Stream *s, Gaps gaps, uint32_t length) {
    for (size_t i = 0; i < gaps.count; i++) {
        const ecgs_gap *gap = &gaps.list[i];
        if (!gap->length || gap->start >= length || gap->length > length - gap->start ||
            (unsigned)gap->cause > ECGS_DAMAGED ||
            (gap->lead >= lead_count(s) && gap->lead != ECGS_ALL_LEADS))
            return false;
    }
    for (int lead = 0; lead < lead_count(s); lead++) {
        ecgs_gap run;
        size_t at = 0;
        for (uint32_t end = 0; ecgs_next_run(gaps, lead, &at, &run); end = run.start + run.length)
            if (run.start < end) return false;
    }
    return true;
}

/* Counts a lead's samples outside its gaps, and may close them up. -1 if one is out of range. */
static int32_t valid_samples(ecgs_sample *samples, uint32_t length, Gaps gaps, int lead,
                             bool close_up) {
    ecgs_gap run;
    size_t at = 0;
    uint32_t first = 0, count = 0;
    for (;; first = run.start + run.length) {
        bool more = ecgs_next_run(gaps, lead, &at, &run);
        uint32_t stop = more ? run.start : length;
        for (uint32_t i = first; sizeof *samples > 2 && !close_up && i < stop; i++)
            if (samples[i] != clamp32(samples[i], SAMPLE_MIN, SAMPLE_MAX)) return -1;
        for (uint32_t i = first; close_up && first != count && i < stop; i++)
            samples[count + i - first] = samples[i];
        count += stop - first;
        if (!more) return (int32_t)count;
    }
}

static void emit(Encoder *e, int32_t length, Gaps gaps) {
    Stream *s = &e->stream;
    bool restart = e->until_restart == 0;
    e->busy = true;
    /* Cleared only once seen, and before the work, so that no request of an interrupt is lost. */
    if (e->restart_next) restart = true, e->restart_next = false;
    e->until_restart = (e->until_restart ? e->until_restart : e->config->restart_segments) - 1;
    if (restart && !s->exact) e->chosen_mode = ecgs_better_mode(s);
    ecgs_write_segment(e, restart, length, gaps, ecgs_run(s, e->chosen_mode, restart));
    e->short_seen = length < s->longest;
    e->samples += (uint64_t)length;
    if (e->segments++ == 0 && e->records) e->early->release(e);
    e->busy = false;
}

ecgs_status ecgs_encode(ecgs_encoder *e, ecgs_sample *samples, uint32_t length,
                        const ecgs_gap *gap_list, size_t gap_count) {
    Gaps gaps = {gap_list, gap_count};
    if (!e || e->finished || e->short_seen) return ECGS_ENDED;
    if (e->busy) return ECGS_BUSY;
    Stream *s = &e->stream;
    if (!samples || length < 1 || length > (uint32_t)s->longest) return ECGS_BAD_LENGTH;
    if ((gap_count && !gap_list) || !gaps_are_sound(s, gaps, length)) return ECGS_BAD_GAP;
    for (int i = 0; i < lead_count(s); i++)
        if (valid_samples(samples + i * s->longest, length, gaps, i, false) < 0)
            return ECGS_BAD_SAMPLE;
    EACH_LEAD(s, lead) {
        ecgs_sample *piece = samples + index_of(lead) * s->longest;
        lead->piece = piece;
        lead->count = valid_samples(piece, length, gaps, index_of(lead), true);
        lead->error_limit =
            lead->squared_rms_q8 < 0 ? NO_LIMIT : lead->count * lead->squared_rms_q8 >> 8;
    }
    emit(e, (int32_t)length, gaps);
    return ECGS_OK;
}

void ecgs_restart(ecgs_encoder *e) {
    if (e) e->restart_next = true;
}

void ecgs_finish(ecgs_encoder *e) {
    if (!e || e->finished || e->busy) return;
    if (e->segments == 0) emit(e, 0, (Gaps){NULL, 0}); /* only a segment can carry the header */
    e->finished = true;
    ecgs_write_end(e);
}
