/* SPDX-License-Identifier: Apache-2.0 */
/* The TRANSFORM mode: a prediction, a wavelet residual, and corrections or patches. */
#include "ecgs_read_transform.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_links.h"
#include "ecgs_patches.h"
#include "ecgs_read_beats.h"
#include "ecgs_read_links.h"
#include "ecgs_read_signal.h"
#include "ecgs_steps.h"
#include "ecgs_templates.h"
#include "ecgs_vectors.h"

static void get_hum(Stream *s, Lead *lead) {
    code_frequency(s, READING, lead, 0);
    if (!lead->hum_frequency) return;
    int32_t unit_q4 = hum_unit_q4(s, lead), count = 2 * ecgs_hum_blocks(lead->count, s->rate);
    for (int32_t i = 0; i < count; i++) code_amplitude(s, READING, lead, i, unit_q4, 0);
}

/* What a lead has before the beats. */
static void get_opening(Stream *s, Lead *lead) {
    if (s->waves) code_wave_step(s, READING, lead, 0);
    if (!lead->started) {
        code_first_step(s, READING, lead, 0);
        lead->derived = index_of(lead) > 1 && code_plain_flag(s, READING, false);
        if (lead->derived) ecgs_get_links(s, lead);
    }
    if (may_hum(s, lead)) get_hum(s, lead);
}

static void get_update(Stream *s, Lead *lead, int slot) {
    int32_t beats = new_beats_in(s, slot);
    int16_t *row = lead->templates + slot * s->width;
    bool empty = lead->shifts[slot] == EMPTY;
    int finer = 0;
    if (!beats || !code_update(s, READING, lead, slot, beats, false, &finer)) return;
    if (empty) memset(row, 0, (size_t)s->width * sizeof *row);
    for (int32_t i = 0, shift = lead->shifts[slot], span = s->span; i < span; i++)
        s->signal[i] = shl32(row[MARGIN + i], shift);
    Grid grid = update_grid(s, lead, finer);
    ecgs_get_signal(s, lead, &grid, true);
    ecgs_store_template(s, lead, slot);
}

/* Adds the residual and the baseline to the prediction, and rounds the sum to samples. */
INLINE void round_samples(const int32_t *restrict predicted_q4, const int32_t *restrict residual_q4,
                          int32_t level_q4, int32_t *restrict samples, int32_t count) {
    for (int32_t i = 0; i < count; i++)
        samples[i] = clamp32(add32(add32(predicted_q4[i], residual_q4[i]), add32(level_q4, 8)) >> 4,
                             SAMPLE_MIN, SAMPLE_MAX);
}

VECTOR_FORMS(round_samples,
             (const int32_t *predicted_q4, const int32_t *residual_q4, int32_t level_q4,
              int32_t *samples, int32_t count),
             (predicted_q4, residual_q4, level_q4, samples, count))

static void get_patches(Stream *s, const Lead *lead, int32_t *samples) {
    Patches made = {0, 0, WIDE};
    while (code_more_patches(s, READING, lead, &made, false)) {
        Patch patch = code_patch(s, READING, lead, &made, (Patch){WIDE, 0, 0});
        if (s->failed) return;
        int32_t reach = ecgs_patch_reach(s, patch.kind),
                stop = min32(patch.at + reach, lead->count);
        int64_t height = patch_height(lead, patch, reach);
        for (int32_t i = max32(patch.at - reach + 1, 0); i < stop; i++)
            samples[i] = clamp32(samples[i] + patch_value(height, reach, i - patch.at), SAMPLE_MIN,
                                 SAMPLE_MAX);
    }
}

static void get_corrections(Stream *s, Lead *lead, int32_t *samples) {
    for (int32_t left = code_corrections(s, READING, lead, 0, 0), at = 0; left && !s->failed;
         left--)
        at = 1 + code_correction(s, READING, lead, samples, at, left, 0, 0);
}

/* Leaves the shape in s->signal, and the residual with its links in s->scratch. */
static void get_shape_and_residual(Pieces *p, Lead *lead) {
    Stream *s = &p->stream;
    for (int slot = 0; has_templates(s, lead) && slot < SLOTS; slot++) get_update(s, lead, slot);
    draw_shape(s, lead);
    if (!lead->derived) ecgs_get_links(s, lead);
    if (!lead->started) code_first_level(s, READING, lead, 0);
    code_step(s, READING, lead, 0);
    Grid grid = residual_grid(s, lead, lead->step_code);
    ecgs_get_signal(s, lead, &grid, has_templates(s, lead));
    if (!lead->derived) ecgs_add_linked(p, lead, RESIDUAL, s->scratch);
}

static void get_transformed(Pieces *p, Lead *lead) {
    Stream *s = &p->stream;
    int32_t *samples = p->samples[lead->index];
    get_shape_and_residual(p, lead);
    ecgs_add_hum(s, lead, 1, s->signal);
    if (lead->derived) ecgs_add_linked(p, lead, DECODED, s->signal);
    FASTEST(s, round_samples, (s->signal, s->scratch, lead->level, samples, lead->count));
    if (s->waves)
        get_patches(s, lead, samples);
    else
        get_corrections(s, lead, samples);
    share(s, lead, RESIDUAL, s->scratch);
    end_piece(s, lead, s->scratch);
}

void ecgs_get_transform(Pieces *p) {
    Stream *s = &p->stream;
    EACH_LEAD(s, lead) {
        s->rate = p->channels[lead->index].rate;
        if (lead->count) get_opening(s, lead);
    }
    ecgs_get_beats(p);
    EACH_LEAD(s, lead) {
        s->rate = p->channels[lead->index].rate;
        if (lead->count && !s->failed) get_transformed(p, lead);
    }
}
#endif
