/* SPDX-License-Identifier: Apache-2.0 */
/* From a configuration to an encoder: its checks, and its bounds in counts. */
#include "ecgs_config.h"
#include "ecgs_encoder.h"
#include "ecgs_layout.h"
#include "ecgs_limits.h"
#include "ecgs_modes.h"

/* Whether the unit is a voltage, and if so its power of ten in microvolts. */
static bool is_voltage(const char *unit, int *exponent) {
    size_t size = ecgs_text_size(unit);
    if (size < 1 || size > 3 || (unit[size - 1] | 0x20) != 'v') return false;
    int prefix = size == 3 ? (uint8_t)unit[0] << 8 | (uint8_t)unit[1] : unit[0] | 0x20;
    *exponent = prefix == 'n' ? -3 : prefix == 'm' ? 3 : size == 1 ? 6 : 0;
    return *exponent || prefix == 'u' || prefix == 0xC2B5 || prefix == 0xCEBC; /* micro and mu */
}

/* scale * (the bound in a lead's counts)^power, or -1 if the lead is not calibrated for it. */
static int64_t in_counts(const ecgs_bound *bound, const ecgs_lead *lead, int64_t scale, int power,
                         int64_t highest) {
    Number gain = ONE;
    if (bound->unit == ECGS_MICROVOLTS) {
        int exponent;
        if (!lead->gain.digits || !is_voltage(lead->unit, &exponent)) return -1;
        gain = ecgs_plain_number(lead->gain);
        gain.exponent -= exponent;
    }
    return ecgs_product(scale, ecgs_bound_number(bound), gain, power, highest);
}

/* The samples in 40 ms. A half is rounded to the even number, as Python does. */
static int32_t window_of(const ecgs_config *c) {
    Number fs = ecgs_plain_number(c->fs), twice_s = {2 * WAVE_WINDOW_MS, -3};
    int32_t halves = (int32_t)ecgs_product(1, fs, twice_s, 1, INT32_MAX),
            window = (halves + 1) >> 1;
    /* Such a half comes only from a rate with one decimal. */
    bool tie = halves & 1 && fs.exponent == -1 &&
               ecgs_product(10000, fs, twice_s, 1, BIT64(50)) == halves * INT64_C(10000);
    return max32(tie ? window & ~1 : window, 1);
}

/* Returns a lead's allowance, and sets its max_error, which is negative if it lacks a gain. */
static int64_t bounds_of(const Encoder *e, int index, int32_t *max_error) {
    const ecgs_config *c = e->config;
    const ecgs_lead *lead = ecgs_description(c, index);
    *max_error = c->max_rms.unit || e->stream.waves ? ANY_ERROR : 0;
    if (c->max_error.unit) *max_error = (int32_t)in_counts(&c->max_error, lead, 1, 1, ANY_ERROR);
    if (!e->stream.waves) return NO_LIMIT;
    int64_t allowance = in_counts(&c->max_wave_error, lead, e->stream.window, 1, MAX_ALLOWANCE);
    if (e->stream.window == 1 || e->stream.longest < e->stream.window - 1 || allowance < 2)
        *max_error = (int32_t)min64(*max_error, ecgs_floor_div(allowance, e->stream.window));
    return (int64_t)*max_error * e->stream.window <= allowance ? NO_LIMIT : allowance;
}

static int64_t squared_rms_q8_of(const ecgs_config *c, int index) {
    return in_counts(&c->max_rms, ecgs_description(c, index), 256, 2, BIT64(40));
}

static bool is_bound(const ecgs_bound *bound) {
    const int64_t limit = INT64_C(1000000000000);
    if (!bound->unit) return !bound->value.digits; /* a forgotten unit must not drop the bound */
    return (unsigned)bound->unit <= ECGS_MICROVOLTS && bound->value.digits >= 0 &&
           ecgs_is_decimal(bound->value) &&
           ecgs_product(1, ecgs_bound_number(bound), ONE, 1, limit) < limit;
}

static bool is_text(const char *text) { return ecgs_text_size(text) <= MAX_TEXT_BYTES; }

static bool is_time(const ecgs_config *c) {
    if (c->time_kind == ECGS_TIME_OF_DAY) return c->start_us >= 0 && c->start_us < DAY_US;
    return (unsigned)c->time_kind <= ECGS_ZONED_TIME && is_moment(c->start_us, c->utc_offset_s);
}

static bool is_config(const ecgs_config *c) {
    return c && c->lead_count >= 1 && c->lead_count <= MOST_LEADS && c->segment_samples >= 1 &&
           c->segment_samples <= MAX_LEAD_SEGMENT_SAMPLES && c->restart_segments >= 1 &&
           c->segment_samples * c->lead_count <= MAX_SEGMENT_SAMPLES && ecgs_is_rate(c->fs) &&
           is_bound(&c->max_rms) && is_bound(&c->max_error) && is_bound(&c->max_wave_error) &&
           is_time(c) && c->shapes <= SLOTS;
}

static bool is_lead(const ecgs_lead *lead) {
    return is_text(lead->name) && is_text(lead->unit) && ecgs_is_decimal(lead->gain) &&
           ecgs_is_decimal(lead->baseline) && lead->bits <= 32;
}

/* Whether a piece of any length can be contested. With max_rms, its length makes no difference. */
static bool may_be_contested(const Encoder *e, int index, int32_t max_error, int64_t allowance) {
    const Stream *s = &e->stream;
    int64_t lowest = ecgs_floor_div(NO_LIMIT, s->longest), highest = NO_LIMIT;
    if (e->config->max_rms.unit) lowest = highest = squared_rms_q8_of(e->config, index) >> 8;
    return ecgs_is_contested(s, lowest, max_error, allowance) ||
           ecgs_is_contested(s, highest, max_error, allowance);
}

/* Checks each lead and its bounds, and finds which modes they call for. */
static ecgs_status settle_leads(Encoder *e) {
    e->stream.exact = true;
    for (int i = 0; i < e->config->lead_count; i++) {
        if (!is_lead(ecgs_description(e->config, i))) return ECGS_BAD_CONFIG;
        int32_t max_error;
        int64_t allowance = bounds_of(e, i, &max_error);
        if (max_error < 0 || squared_rms_q8_of(e->config, i) < 0) return ECGS_NO_GAIN;
        e->stream.exact &= max_error == 0;
        e->stream.may_predict |= may_be_contested(e, i, max_error, allowance);
    }
    if (e->stream.exact) e->stream.may_predict = !e->stream.fast;
    return ECGS_OK;
}

/* Checks a configuration, and sets the fields that follow from it. */
static ecgs_status settle(Encoder *e, const ecgs_config *c) {
    if (!is_config(c)) return ECGS_BAD_CONFIG;
    Stream *s = &e->stream;
    memset(e, 0, sizeof *e);
    e->config = c;
    s->longest = (int32_t)c->segment_samples;
    s->window = window_of(c);
    s->waves = c->max_wave_error.unit != ECGS_NO_BOUND;
    s->fast = c->fast;
    s->shapes = c->shapes ? c->shapes : SLOTS;
    s->lead_count = c->lead_count;
    s->rate = max32(
        (int32_t)(ecgs_product(2, ecgs_plain_number(c->fs), ONE, 1, 2 * MAX_RATE_HZ) + 1) >> 1, 1);
    ecgs_status status = settle_leads(e);
    e->chosen_mode = !s->exact ? TRANSFORM : s->fast ? RICE : PREDICTIVE;
    if (e->chosen_mode != RICE) size_templates(s);
    if (s->span) s->max_beats = s->longest * MAX_BEATS_PER_S / s->rate + FOUND_SPARE_BEATS;
    /* A longer payload would give way to the packed samples, which fit. */
    s->payload_room = 1 + lead_count(s) * (s->longest * (int32_t)sizeof(ecgs_sample) + PIECE_BYTES);
    return status == ECGS_OK && !ecgs_has_mode(e->chosen_mode) ? ECGS_LEFT_OUT : status;
}

size_t ecgs_size(const ecgs_config *config) {
    Encoder e;
    return settle(&e, config) == ECGS_OK ? ecgs_lay_out(&e, NULL) : 0;
}

ecgs_status ecgs_init(ecgs_encoder **encoder, void *memory, size_t size, const ecgs_config *config,
                      ecgs_write *write, void *user) {
    Encoder settled, *e = memory;
    if (!encoder) return ECGS_BAD_CONFIG;
    ecgs_status status = write ? settle(&settled, config) : ECGS_BAD_CONFIG;
    *encoder = NULL;
    if (status != ECGS_OK) return status;
    size_t needed = ecgs_lay_out(&settled, NULL);
    if (!memory || (uintptr_t)memory % 8 || size < needed) return ECGS_BAD_MEMORY;
    memset(memory, 0, needed);
    *e = settled;
    e->write = write;
    e->user = user;
    e->early = (void *)((uint8_t *)memory + ecgs_lay_out(e, memory));
    e->spare_bytes = (uint32_t)MIN(size - needed, INT32_MAX);
    for (uint8_t i = 0; i < lead_count(&e->stream); i++) {
        e->stream.leads[i].index = i;
        e->stream.leads[i].allowance = bounds_of(e, i, &e->stream.leads[i].max_error);
        e->stream.leads[i].squared_rms_q8 =
            config->max_rms.unit ? squared_rms_q8_of(config, i) : -1;
    }
    *encoder = e;
    return ECGS_OK;
}
