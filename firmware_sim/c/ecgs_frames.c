/* The header, flags and end record, and frames on the wire: a CRC-32, COBS/R and a zero byte. */
#include "ecgs_frames.h"

#include "ecgs_config.h"
#include "ecgs_encoder.h"

/* A frame leaves block by block, through a row that the finished payload no longer needs. */
typedef struct {
    Encoder *e;
    uint8_t *block;
    int size;
    uint32_t crc;
} OutFrame;

static OutFrame open_frame(Encoder *e, uint32_t seed) {
    return (OutFrame){e, (uint8_t *)e->stream.scratch, 1, ~seed};
}

static void send_block(OutFrame *f, int code) {
    f->block[0] = (uint8_t)code;
    f->e->write(f->e->user, f->block, (size_t)f->size);
    f->size = 1;
}

static void send_zero(Encoder *e) {
    const uint8_t zero = 0;
    e->write(e->user, &zero, 1);
}

static void put_byte(OutFrame *f, uint32_t byte) {
    f->crc ^= byte;
    for (int i = 0; i < 2; i++) f->crc = f->crc >> 4 ^ CRC_NIBBLES[f->crc & 15];
    if (byte) f->block[f->size++] = (uint8_t)byte;
    if (!byte || f->size == LONGEST_BLOCK) send_block(f, f->size);
}

/* Returns the seed of the next frame's check. */
static uint32_t close_frame(OutFrame *f, uint32_t mask) {
    uint32_t crc = ~f->crc;
    for (int shift = 0; shift < 32; shift += 8) put_byte(f, (crc ^ mask) >> shift & 0xFF);
    int code = f->size;
    if (code > 1 && f->block[code - 1] >= code) code = f->block[--f->size];
    send_block(f, code);
    send_zero(f->e);
    return crc + 1;
}

static void put_uint(OutFrame *f, uint64_t value) {
    for (; value > 0x7F; value >>= 7) put_byte(f, (value & 0x7F) | 0x80);
    put_byte(f, (uint32_t)value);
}

static void put_number(OutFrame *f, Number number) {
    Number whole = number;
    for (; whole.exponent > 0 && abs64(whole.digits) < 1000000000; whole.exponent--)
        whole.digits *= 10;
    if (abs64(whole.digits) < 1000000000) number = whole;
    bool written = number.exponent > 0 || number.exponent <= -WRITTEN_EXPONENT;
    put_uint(
        f, zigzag(number.digits) << 3 | (uint64_t)(written ? WRITTEN_EXPONENT : -number.exponent));
    if (written) put_uint(f, zigzag(number.exponent));
}

static bool same_text(const char *a, const char *b) {
    for (a = text_of(a), b = text_of(b); *a && *a == *b; a++) b++;
    return *a == *b;
}

static void put_text(OutFrame *f, const char *text) {
    for (size_t i = 0; i < sizeof COMMON_TEXTS / sizeof *COMMON_TEXTS; i++) {
        if (same_text(text, COMMON_TEXTS[i])) {
            put_uint(f, 2 * i);
            return;
        }
    }
    put_uint(f, 2 * ecgs_text_size(text) + 1);
    while (*text) put_byte(f, (uint8_t)*text++);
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
    put_byte(f, (uint32_t)(name | gain << 1 | baseline << 2 | unit << 3 | bits << 4));
    if (name) put_text(f, lead->name);
    if (gain) put_number(f, ecgs_plain_number(lead->gain));
    if (baseline) put_number(f, ecgs_plain_number(lead->baseline));
    if (unit) put_text(f, lead->unit);
    if (bits) put_uint(f, lead->bits);
}

static void put_bound(OutFrame *f, const ecgs_bound *bound) {
    if (bound->unit == ECGS_NO_BOUND) return;
    Number number = ecgs_bound_number(bound);
    if (bound->unit == ECGS_MICROVOLTS) number.digits = -number.digits;
    put_number(f, number);
}

static void put_header(OutFrame *f, const ecgs_config *c) {
    put_uint(f, METHOD_NUMBER);
    put_byte(f, (c->max_rms.unit ? 1u : 0) | (c->max_error.unit ? 2u : 0) | (c->fast ? 4u : 0) |
                    (c->max_wave_error.unit ? 64u : 0));
    put_bound(f, &c->max_rms);
    put_bound(f, &c->max_error);
    if (c->fast) put_uint(f, 1);
    put_bound(f, &c->max_wave_error);
    put_number(f, ecgs_plain_number(c->fs));
    put_uint(f, c->segment_samples);
    put_uint(f, (uint32_t)(c->lead_count - 1) << 2 | c->time_kind);
    if (c->time_kind != ECGS_NO_TIME) put_uint(f, zigzag(c->start_us));
    if (c->time_kind == ECGS_ZONED_TIME) put_uint(f, zigzag(c->utc_offset_s));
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
    put_uint(f, same ? 0 : count + 1);
    uint32_t end = 0;
    for (at = 0; !same && ecgs_next_run(gaps, lead, &at, &run); end = run.start + run.length) {
        put_uint(f, run.start - end);
        put_uint(f, (run.length - 1) << 2 | run.cause);
    }
}

void ecgs_write_segment(Encoder *e, bool restart, int32_t length, Gaps gaps, int32_t size) {
    uint32_t flags = (length < e->stream.longest ? SHORT_FLAG : 0) | (gaps.count ? GAPS_FLAG : 0);
    OutFrame f = open_frame(e, restart ? 0 : e->crc);
    if (e->segments == 0) {
        e->write(e->user, PREAMBLE, sizeof PREAMBLE - 1);
        send_zero(e);
    }
    if (restart) {
        put_byte(&f, RESTART_RECORD);
        put_header(&f, e->config);
        put_uint(&f, e->segments);
    }
    if (restart || flags) put_byte(&f, flags);
    if (flags & SHORT_FLAG) put_uint(&f, (uint64_t)length);
    for (int lead = 0; gaps.count && lead < lead_count(&e->stream); lead++)
        put_runs(&f, gaps, lead);
    for (int32_t i = 0; i < size; i++) put_byte(&f, e->stream.payload[i]);
    e->crc = close_frame(&f, flags && !restart ? FLAGGED_CHECK_MASK : 0);
}

void ecgs_write_end(Encoder *e) {
    OutFrame f = open_frame(e, 0);
    send_zero(e);
    put_byte(&f, END_RECORD);
    put_uint(&f, e->samples);
    put_uint(&f, 0); /* records of metadata */
    close_frame(&f, 0);
}
