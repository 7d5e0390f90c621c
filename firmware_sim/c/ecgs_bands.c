/* SPDX-License-Identifier: Apache-2.0 */
/* The bands of a wavelet transform: their steps, and what predicts the sizes of their levels. */
#include "ecgs_bands.h"

#ifdef ECGS_HAS_TRANSFORM
int64_t ecgs_step_q12(int step_code) {
    return (int64_t)QUARTER_OCTAVES_Q8[step_code & 3] << ((step_code >> 2) + 2);
}

Grid ecgs_grid(int32_t length, int levels, int step_code, int wave_code, int32_t peak) {
    return (Grid){length, clamp32(levels, 0, bit_length32((uint32_t)length - 1)), step_code,
                  wave_code, peak};
}

/* Band `index`, from 0 for the approximation to grid->levels for the finest details. */
Band ecgs_band(const Stream *s, const Grid *grid, int index) {
    int level = grid->levels - index;
    int32_t above = max32((s->rate >> (level + 1)) - WAVE_FLOOR_HZ, 0) / WAVE_HZ_PER_CODE;
    if (!index && grid->peak >= 0) above += TEMPLATE_BASE_CODES;
    int code = clamp32(grid->wave_code + above, 0, grid->step_code);
    Band band = {ecgs_step_q12(code), 0, 1 << level, 0, MAX_LEVELS, APPROXIMATION, code};
    if (index) {
        band.first = 1 << level;
        band.stride = 2 << level;
        band.level = level;
        band.octave = min32(depth(s->rate) - 1 - level, OCTAVES - 1);
    }
    band.step_q12 *= index ? DETAIL_SCALES_Q12[level] : APPROXIMATION_SCALES_Q12[level];
    band.step_q12 >>= 12;
    band.count = (grid->length - band.first + band.stride - 1) / band.stride;
    return band;
}

int32_t ecgs_activity_q8(const Lead *lead, const Grid *grid, const Band *band) {
    if (grid->peak >= 0) return 0;
    int64_t ratio_q8 =
        ecgs_floor_div(lead->by_mode.activity[band->level] << 8, ecgs_step_q12(band->code));
    return (int32_t)min64(ratio_q8, MAX_ACTIVITY_Q8);
}

void ecgs_band_context(const Stream *s, const Lead *lead, const Grid *grid, const Band *band,
                       Context *context) {
    bool is_template = grid->peak >= 0;
    bool is_high = band->octave >= FIRST_HIGH_OCTAVE && band->octave < OCTAVES;
    const int16_t *weights = WEIGHTS + (is_template * (OCTAVES + 1) + band->octave) * FEATURES;
    int64_t active_q18 = (int64_t)weights[6] * ecgs_activity_q8(lead, grid, band);
    *context = (Context){.weights = weights, .floor_q10 = weights[0] + (int32_t)(active_q18 >> 8)};
    context->table = is_template ? TEMPLATE_BANDS : is_high ? HIGH_BANDS : LOW_BANDS;
    if (band->first && (is_template || s->track->beat_count)) {
        int64_t size = ecgs_step_q12(band->code);
        context->shape = s->signal;
        context->shape_scale = ecgs_floor_div((int64_t)ROOTS_Q4[max32(band->level, 1)] << 39, size);
        context->shape_cap = (uint32_t)(size >> SLOPE_CAP_SHIFT);
    }
}

void ecgs_follow_activity(const Stream *s, Lead *lead, const Grid *grid, const Band *band,
                          int64_t total) {
    if (!s->learning || grid->peak >= 0) return;
    int64_t mean = ecgs_floor_div(total << 8, band->count) * ecgs_step_q12(band->code) >> 8;
    int64_t *activity = &lead->by_mode.activity[band->level];
    *activity +=
        (mean - *activity) >>
        (grid->length >= LONG_PIECE_S * s->rate ? LONG_ACTIVITY_RATE : SHORT_ACTIVITY_RATE);
}

void ecgs_open_activity(const Stream *s, Lead *lead) {
    for (int level = 0; level <= MAX_LEVELS; level++)
        lead->by_mode.activity[level] =
            ecgs_step_q12(lead->step_code) >>
            (level < depth(s->rate) - ACTIVE_OCTAVES ? HIGH_ACTIVITY_SHIFT : LOW_ACTIVITY_SHIFT);
}
#endif
