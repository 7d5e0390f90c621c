/* SPDX-License-Identifier: Apache-2.0 */
/* The bodies of frames: the header, a segment's flags, and the end record. */
#include "ecgs_frames.h"

#include "ecgs_config.h"
#include "ecgs_wire.h"

static void put_number(OutFrame *f, Number number) {
    Number whole = number;
    for (; whole.exponent > 0 && abs64(whole.digits) < 1000000000; whole.exponent--)
        whole.digits *= 10;
    if (abs64(whole.digits) < 1000000000) number = whole;
    bool written = number.exponent > 0 || number.exponent <= -WRITTEN_EXPONENT;
    ecgs_put_uint(
        f, zigzag(number.digits) << 3 | (uint64_t)(written ? WRITTEN_EXPONENT : -number.exponent));
    if (written) ecgs_put_uint(f, zigzag(number.exponent));
}

static bool same_text(const char *a, const char *b) {
    for (a = text_of(a), b = text_of(b); *a && *a == *b; a++) b++;
    return *a == *b;
}

static void put_text(OutFrame *f, const char *text) {
    for (size_t i = 0; i < sizeof COMMON_TEXTS / sizeof *COMMON_TEXTS; i++) {
        if (same_text(text, COMMON_TEXTS[i])) {
            ecgs_put_uint(f, 2 * i);
            return;
        }
    }
    ecgs_put_uint(f, 2 * ecgs_text_size(text) + 1);
    while (*text) ecgs_put_byte(f, (uint8_t)*text++);
}

static bool differ(ecgs_decimal a, ecgs_decimal b) {
    Number x = ecgs_plain_number(a), y = ecgs_plain_number(b);
    return x.digits != y.digits || x.exponent != y.exponent;
}

static void put_lead(OutFrame *f, const ecgs_lead *lead, const ecgs_lead *previous) {
    bool name = !same_text(lead->name, previous->name);
    bool unit = !same_text(lead->unit, previous->unit);
    bool gain = differ(lead->gain, previous->gain), bits = lead->bits != previous->bits;
    bool baseline = differ(lead->baseline, previous->baseline);
    ecgs_put_byte(f, (uint32_t)(name | gain << 1 | baseline << 2 | unit << 3 | bits << 4));
    if (name) put_text(f, lead->name);
    if (gain) put_number(f, ecgs_plain_number(lead->gain));
    if (baseline) put_number(f, ecgs_plain_number(lead->baseline));
    if (unit) put_text(f, lead->unit);
    if (bits) ecgs_put_uint(f, lead->bits);
}

static void put_bound(OutFrame *f, const ecgs_bound *bound) {
    if (bound->unit == ECGS_NO_BOUND) return;
    Number number = ecgs_bound_number(bound);
    if (bound->unit == ECGS_MICROVOLTS) number.digits = -number.digits;
    put_number(f, number);
}

static void put_header(OutFrame *f, const ecgs_config *c) {
    ecgs_put_uint(f, METHOD_NUMBER);
    ecgs_put_byte(f, (c->max_rms.unit ? 1u : 0) | (c->max_error.unit ? 2u : 0) |
                         (c->fast ? 4u : 0) | (c->max_wave_error.unit ? 64u : 0));
    put_bound(f, &c->max_rms);
    put_bound(f, &c->max_error);
    if (c->fast) ecgs_put_uint(f, 1);
    put_bound(f, &c->max_wave_error);
    put_number(f, ecgs_plain_number(c->fs));
    ecgs_put_uint(f, c->segment_samples);
    ecgs_put_uint(f, (uint32_t)(c->lead_count - 1) << 2 | c->time_kind);
    if (c->time_kind != ECGS_NO_TIME) ecgs_put_uint(f, zigzag(c->start_us));
    if (c->time_kind == ECGS_ZONED_TIME) ecgs_put_uint(f, zigzag(c->utc_offset_s));
    for (int i = 0; i < c->lead_count; i++)
        put_lead(f, ecgs_description(c, i), ecgs_description(c, i - 1));
}

/* A lead's next run from gap `at` on. Gaps that touch and share their cause are one run. */
bool ecgs_next_run(Gaps gaps, int lead, size_t *at, ecgs_gap *run) {
    run->length = 0;
    for (; *at < gaps.count; ++*at) {
        const ecgs_gap *gap = &gaps.list[*at];
        if (gap->lead != lead && gap->lead != ECGS_ALL_LEADS) continue;
        if (!run->length)
            *run = *gap;
        else if (gap->cause == run->cause && gap->start == run->start + run->length)
            run->length += gap->length;
        else
            break;
    }
    return run->length > 0;
}

static void put_runs(OutFrame *f, Gaps gaps, int lead) {
    ecgs_gap run, other;
    size_t at = 0, other_at = 0, count = 0;
    bool same = lead > 0;
    for (; ecgs_next_run(gaps, lead, &at, &run); count++)
        same = same && ecgs_next_run(gaps, lead - 1, &other_at, &other) &&
               run.start == other.start && run.length == other.length && run.cause == other.cause;
    same = same && !ecgs_next_run(gaps, lead - 1, &other_at, &other);
    ecgs_put_uint(f, same ? 0 : count + 1);
    uint32_t end = 0;
    for (at = 0; !same && ecgs_next_run(gaps, lead, &at, &run); end = run.start + run.length) {
        ecgs_put_uint(f, run.start - end);
        ecgs_put_uint(f, (run.length - 1) << 2 | run.cause);
    }
}

void ecgs_write_segment(Encoder *e, bool restart, int32_t length, Gaps gaps, int32_t size) {
    uint32_t flags = (length < e->stream.longest ? SHORT_FLAG : 0) | (gaps.count ? GAPS_FLAG : 0);
    OutFrame f = ecgs_open_frame(e, restart ? 0 : e->crc);
    if (e->segments == 0) {
        e->write(e->user, PREAMBLE, sizeof PREAMBLE - 1);
        ecgs_send_zero(e);
    }
    if (restart) {
        ecgs_put_byte(&f, RESTART_RECORD);
        put_header(&f, e->config);
        ecgs_put_uint(&f, e->segments);
    }
    if (restart || flags) ecgs_put_byte(&f, flags);
    if (flags & SHORT_FLAG) ecgs_put_uint(&f, (uint64_t)length);
    for (int lead = 0; gaps.count && lead < lead_count(&e->stream); lead++)
        put_runs(&f, gaps, lead);
    for (int32_t i = 0; i < size; i++) ecgs_put_byte(&f, e->stream.payload[i]);
    e->crc = ecgs_close_frame(&f, flags && !restart ? FLAGGED_CHECK_MASK : 0);
}

void ecgs_write_end(Encoder *e) {
    OutFrame f = ecgs_open_frame(e, 0);
    ecgs_send_zero(e);
    ecgs_put_byte(&f, END_RECORD);
    ecgs_put_uint(&f, e->samples);
    ecgs_put_uint(&f, e->records);
    ecgs_close_frame(&f, 0);
}
