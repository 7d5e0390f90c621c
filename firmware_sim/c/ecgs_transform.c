/* SPDX-License-Identifier: Apache-2.0 */
/* The TRANSFORM mode: a prediction, a wavelet residual, and corrections or patches. */
#include "ecgs_transform.h"

#ifdef ECGS_WRITES_TRANSFORM
#include "ecgs_bands.h"
#include "ecgs_coder.h"
#include "ecgs_detect.h"
#include "ecgs_fit.h"
#include "ecgs_hum.h"
#include "ecgs_hum_fit.h"
#include "ecgs_interleaved.h"
#include "ecgs_learn.h"
#include "ecgs_lifting.h"
#include "ecgs_links.h"
#include "ecgs_match.h"
#include "ecgs_mend.h"
#include "ecgs_rows.h"
#include "ecgs_search.h"
#include "ecgs_steer.h"
#include "ecgs_steps.h"
#include "ecgs_symbols.h"
#include "ecgs_templates.h"
#include "ecgs_track.h"

static int likely_code(const Lead *lead) {
    int coarsest = ecgs_coarsest_code(lead);
    int likely = lead->started ? lead->step_code : ecgs_code_for_rms(lead) + LIKELY_ABOVE_RMS_CODES;
    return clamp32(likely, max32(coarsest - LIKELY_RANGE_CODES, 0), coarsest);
}

static int64_t likely_step_q4(const Lead *lead) { return ecgs_step_q12(likely_code(lead)) >> 8; }

/* s->signal must hold the piece. */
static void open_transformed(Stream *s, Lead *lead) {
    code_first_step(s, WRITING, lead, likely_code(lead));
    if (index_of(lead) > 1) {
        ecgs_gather_links(s, lead, DECODED, s->signal, s->rate / RELATION_LAG_DIVISOR + 1, false);
        lead->derived = code_plain_flag(s, WRITING, ecgs_find_relation(s->fit, lead));
        if (is_derived(lead)) ecgs_put_links(s, lead);
    }
    lead->bias = lead->level = 0;
}

static void open_leads(Stream *s) {
    bool opening = false;
    EACH_LEAD(s, lead) opening |= lead->count && !lead->started;
    EACH_LEAD(s, lead) {
        if (!lead->count) continue;
        if (s->waves) code_wave_step(s, WRITING, lead, ecgs_wave_code(s, lead));
        if (opening) {
            ecgs_load(lead, 0, s->signal);
            if (!lead->started) open_transformed(s, lead);
            share(s, lead, DECODED, s->signal);
        }
        if (may_hum(s, lead))
            ecgs_put_hum(s, lead,
                         likely_step_q4(lead) * (s->fast ? FAST_HUM_STEP_Q4 : HUM_STEP_Q4) >> 4,
                         s->fast ? FAST_HUM_WAIT_S : HUM_WAIT_S);
    }
}

static void load_without_hum(Stream *s, const Lead *lead) {
    ecgs_load(lead, 4, s->signal);
    ecgs_add_hum(s, lead, -1, s->signal);
}

/* Updates a lead's templates, and draws its beats in s->signal. */
static void predict_beats(Stream *s, Lead *lead) {
    if (has_templates(s, lead)) {
        if (lead_count(s) > 1) load_without_hum(s, lead);
        ecgs_learn_ideals(s, lead);
        ecgs_update_templates(s, lead, likely_code(lead));
    }
    draw_shape(s, lead);
}

/* Codes the links and a first piece's level, and leaves the residual in s->coefficients. */
static void predict_rest(Stream *s, Lead *lead) {
    int32_t *residual_q4 = s->coefficients, first_q4 = lead->piece[0] * 16;
    ecgs_load(lead, 4, residual_q4);
    ecgs_add_base(s, lead, -1, false, residual_q4);
    int64_t level_q4 = (int64_t)first_q4 - sub32(first_q4, residual_q4[0]);
    if (index_of(lead) && !is_derived(lead)) {
        int32_t rows = ecgs_gather_links(s, lead, RESIDUAL, residual_q4,
                                         s->rate / RESIDUAL_LAG_DIVISOR + 1, false);
        ecgs_choose_links(s->fit, lead, rows, lead->count * CODED_LEVELS_PER_S / s->rate + 1);
        ecgs_put_links(s, lead);
        add_links(s, lead, RESIDUAL, -1, residual_q4);
    }
    if (!lead->started) code_first_level(s, WRITING, lead, level_q4);
    for (int32_t i = 0, count = lead->count, level = lead->level; i < count; i++)
        residual_q4[i] = sub32(residual_q4[i], level);
}

/* Leaves the residual's levels in s->coefficients, and the samples that they give in s->scratch. */
static Grid choose_levels(Stream *s, Lead *lead, Errors *errors) {
    Grid grid = residual_grid(s, lead, 0);
    ecgs_analyse(&grid, s->coefficients);
    grid = ecgs_search(s, lead, errors);
    if (lead->allowance < NO_LIMIT && !s->fast) {
        ecgs_steer(s, lead, &grid);
        copy(s->coefficients, s->scratch, lead->count);
        *errors = ecgs_restore(s, lead, &grid);
    }
    return grid;
}

/* Keeps what the later leads and the next piece are predicted from. */
static void keep_piece(Stream *s, Lead *lead, const Grid *grid) {
    int32_t *residual_q4 = s->coefficients;
    ecgs_rebuild(s, grid, residual_q4);
    if (!is_derived(lead)) add_links(s, lead, RESIDUAL, 1, residual_q4);
    /* The last lead reads only one kind, so the lead before it has only one row. */
    bool before_last = index_of(lead) + 2 == lead_count(s);
    if (!before_last || is_derived(lead + 1)) share(s, lead, DECODED, s->scratch);
    if (!before_last || !is_derived(lead + 1)) share(s, lead, RESIDUAL, residual_q4);
    end_piece(s, lead, residual_q4);
}

static void put_transformed(Stream *s, Lead *lead) {
    Errors errors;
    predict_beats(s, lead);
    predict_rest(s, lead);
    Grid grid = choose_levels(s, lead, &errors);
    code_step(s, WRITING, lead, grid.step_code);
    ecgs_put_levels(s, lead, &grid, s->coefficients);
    if (s->waves)
        ecgs_mend(s, lead, errors);
    else
        ecgs_correct(s, lead, errors);
    keep_piece(s, lead, &grid);
}

int32_t ecgs_transform(Stream *s) {
    start_code(s);
    open_leads(s);
    if (s->track->length) {
        int grid = s->track->grid, leads = s->fast ? 0 : ecgs_choose_guide(s);
        s->wants_gains = leads == 1;
        if (leads) {
            const Lead *guide = guide_of(s);
            load_without_hum(s, guide);
            ecgs_find_beats(s, likely_step_q4(guide) * MATCH_STEP_Q4 >> 4);
            grid = ecgs_choose_grid(s, likely_step_q4(guide), leads);
        }
        ecgs_put_beats(s, grid, leads == 1);
    }
    EACH_LEAD(s, lead)
        if (lead->count && !s->failed) put_transformed(s, lead);
    return ecgs_finish_code(s);
}
#endif
