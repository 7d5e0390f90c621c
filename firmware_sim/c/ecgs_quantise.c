/* SPDX-License-Identifier: Apache-2.0 */
/* The choice of levels, and a quick estimate of the error that a step would leave. */
#include "ecgs_quantise.h"

#ifdef ECGS_WRITES_TRANSFORM
#include "ecgs_bands.h"
#include "ecgs_coder.h"
#include "ecgs_interleaved.h"

static int32_t decision_bits_q8(const Stream *s, int model, bool bit) {
    return (16 << 8) - ecgs_log2_q8(bit ? 0x10000 - s->models[model] : s->models[model]);
}

static void clear_band(const Grid *grid, const Band *band, int32_t *levels) {
    int32_t length = grid->length, stride = band->stride;
    for (int32_t at = band->first; at < length; at += stride) levels[at] = 0;
}

static int64_t quantise_band(const Stream *s, const Grid *grid, const Band *band,
                             const Context *context, int price_q8, int32_t *levels) {
    int64_t carried = 0, removed_q8 = 0, spent_q8 = 0, half_step = band->step_q12 >> 9;
    for (int32_t i = 0, at = band->first; i < band->count; i++, at += band->stride) {
        int64_t value = s->coefficients[at] - carried;
        levels[at] = 0;
        if (abs64(value) <= half_step) continue;
        int64_t exact_q8 = ecgs_floor_div(abs64(value) << 16, band->step_q12);
        int32_t size = (int32_t)min64((exact_q8 + 128) >> 8, MAX_LEVEL), extra_q8 = 0;
        if (size > 0 && size < PLACES) {
            int32_t expected_q10 = ecgs_known_q10(grid, band, context, i);
            for (int back = 1; back <= min32(i, 2); back++)
                expected_q10 +=
                    context->weights[back] * context_size(levels[at - back * band->stride]);
            if (expected_q10 < 1 << MODELLED_BITS) { /* above that, low bits are sent plainly */
                int model = ecgs_first_model(context->table, expected_q10) + size - 1;
                extra_q8 = decision_bits_q8(s, model, 1) + decision_bits_q8(s, model + 1, 0) -
                           decision_bits_q8(s, model, 0);
                extra_q8 += size == 1 ? 256 : 0;
                size -= (2 * ((int32_t)exact_q8 - (size << 8)) + 256) * 256 < price_q8 * extra_q8;
            }
        }
        if (size == 0) continue;
        int64_t whole_q8 = min64(exact_q8, MAX_COUNTED_LEVEL_Q8);
        int64_t left_q8 = min64(exact_q8 - ((int64_t)size << 8), MAX_COUNTED_ERROR_Q8);
        levels[at] = value < 0 ? -size : size;
        removed_q8 += (whole_q8 * whole_q8 - left_q8 * left_q8) >> 8;
        spent_q8 += extra_q8;
        if (band->first == 0) carried += dequantised(levels[at], band->step_q12);
    }
    if (band->first && removed_q8 * 256 < price_q8 * (spent_q8 + ZERO_COST_BITS_Q8 * band->count)) {
        clear_band(grid, band, levels);
        return 0;
    }
    return removed_q8;
}

static void round_band(const Grid *grid, const Band *band, int price_q8, const int32_t *values,
                       int32_t *levels) {
    int shift = max32(ecgs_bit_length((uint64_t)band->step_q12) - 20, 0);
    int32_t per_step_q20 = (1 << 28) / (int32_t)(band->step_q12 >> shift);
    int32_t rounding_q20 = (1 << 19) - (price_q8 << 12) - FAST_DEAD_ZONE_Q20;
    int32_t largest = (1 << 30) / per_step_q20;
    for (int32_t at = band->first; at < grid->length; at += band->stride) {
        int32_t size = min32(abs32(values[at]) >> shift, largest);
        size = add32(mul32(size, per_step_q20), rounding_q20) >> 20;
        levels[at] = values[at] < 0 ? -size : size;
    }
}

/* Chooses levels for s->coefficients, which they may replace. Returns the error removed. */
int64_t ecgs_quantise(const Stream *s, const Lead *lead, const Grid *grid, int price_q8,
                      int32_t *levels) {
    int64_t removed_q8 = 0;
    for (int index = 0; index <= grid->levels; index++) {
        Band band = ecgs_band(s, grid, index);
        int32_t peak = 0;
        int own_price_q8 = grid->peak < 0 && band.code < grid->step_code ? WAVE_PRICE_Q8 : price_q8;
        for (int32_t at = band.first; at < grid->length; at += band.stride)
            peak = max32(peak, abs32(s->coefficients[at]));
        if (index && peak <= band.step_q12 >> 9) {
            clear_band(grid, &band, levels);
        } else if (index && s->fast && peak < band.step_q12 << 1) {
            round_band(grid, &band, own_price_q8, s->coefficients, levels);
        } else {
            Context context;
            ecgs_open_context(s, lead, grid, &band, index, levels, &context);
            removed_q8 += quantise_band(s, grid, &band, &context, own_price_q8, levels);
        }
    }
    return removed_q8;
}

int32_t ecgs_estimated_error_q8(const Stream *s, const Grid *grid) {
    int64_t total_q8 = 0;
    for (int index = 0; index <= grid->levels; index++) {
        Band band = ecgs_band(s, grid, index);
        int shift = max32(ecgs_bit_length((uint64_t)band.step_q12) - 16, 0);
        uint32_t unit = (uint32_t)(band.step_q12 >> shift);
        uint32_t dead_zone = unit * ESTIMATE_DEAD_ZONE_Q2 >> 10,
                 kept = unit * unit / ESTIMATE_KEPT_PARTS >> 16;
        int64_t squares = 0;
        for (int32_t at = band.first; at < grid->length; at += band.stride) {
            uint32_t size = (uint32_t)abs32(s->coefficients[at]) >> shift;
            squares += size < dead_zone ? size * size : kept;
        }
        int64_t own_q8 = ecgs_floor_div(ecgs_floor_div(squares << 24, unit), unit);
        int finer = min32(grid->step_code - band.code, MAX_LEVELS - 1);
        total_q8 += finer ? ecgs_floor_div(own_q8 << 4, ROOTS_Q4[finer]) : own_q8;
    }
    return ecgs_log2_q8(total_q8) - (8 << 8) + 128 * (grid->step_code - ONE_COUNT_CODE);
}
#endif
