/* SPDX-License-Identifier: Apache-2.0 */
/* `ecgs encode`. */
#include "settings.h"

enum { LOWEST_SAMPLE = -(1 << 23), HIGHEST_SAMPLE = (1 << 24) - 1 };

/* The segment that is being filled. */
typedef struct {
    const Settings *settings;
    ecgs_encoder *encoder;
    void *memory;
    ecgs_sample *samples;
    uint32_t length;
    uint64_t rows; /* of the input so far */
    ecgs_gap *gaps;
    size_t gap_count, gap_room;
    size_t last_gaps[MOST_LEADS]; /* the place of each lead's latest gap, from 1, or 0 */
} Segment;

static void write_stream(void *user, const uint8_t *bytes, size_t size) {
    (void)user;
    write_output(bytes, size);
}

static void open_segment(Segment *segment, const Settings *settings) {
    const ecgs_config *config = &settings->config;
    size_t size = ecgs_size(config);
    segment->settings = settings;
    segment->memory = size ? resized(NULL, size) : NULL;
    ecgs_status status =
        ecgs_init(&segment->encoder, segment->memory, size, config, write_stream, NULL);
    if (status == ECGS_NO_GAIN)
        fail(WRONG_CALL, "a bound in microvolts needs each lead's --gain, and a --unit of voltage");
    if (status != ECGS_OK)
        fail(WRONG_CALL,
             "the rate, a lead's description or the size of a segment is beyond the limits of the "
             "format, or of this build");
    segment->samples =
        resized(NULL, sizeof(ecgs_sample) * config->segment_samples * config->lead_count);
}

static void send_segment(Segment *segment) {
    if (segment->length && ecgs_encode(segment->encoder, segment->samples, segment->length,
                                       segment->gaps, segment->gap_count) != ECGS_OK)
        fail(FAILURE, "the encoder refused the segment that ends at sample %" PRIu64,
             segment->rows);
    segment->length = 0;
    segment->gap_count = 0;
    memset(segment->last_gaps, 0, sizeof segment->last_gaps);
}

static void add_gap(Segment *segment, uint8_t lead) {
    ecgs_gap *last = segment->last_gaps[lead] ? &segment->gaps[segment->last_gaps[lead] - 1] : NULL;
    if (last && last->start + last->length == segment->length) {
        last->length++;
        return;
    }
    if (segment->gap_count == segment->gap_room) {
        segment->gap_room = 2 * segment->gap_room + MOST_LEADS;
        segment->gaps = resized(segment->gaps, segment->gap_room * sizeof(ecgs_gap));
    }
    segment->gaps[segment->gap_count++] = (ecgs_gap){segment->length, 1, lead, ECGS_MISSING};
    segment->last_gaps[lead] = segment->gap_count;
}

static int32_t value_at(const uint8_t *row, size_t lead, size_t sample_bytes) {
    const uint8_t *b = row + lead * sample_bytes;
    uint32_t low = b[0] | (uint32_t)b[1] << 8;
    if (sample_bytes != RAW_SAMPLE_BYTES) return (int16_t)low;
    return (int32_t)(low | (uint32_t)b[2] << 16 | (uint32_t)b[3] << 24);
}

static void add_row(Segment *segment, const uint8_t *row) {
    const ecgs_config *config = &segment->settings->config;
    int32_t values[MOST_LEADS];
    for (uint8_t lead = 0; lead < config->lead_count; lead++) {
        int32_t value = values[lead] = value_at(row, lead, segment->settings->sample_bytes);
        if (value == ECGS_NO_SAMPLE ||
            (value >= LOWEST_SAMPLE && value <= HIGHEST_SAMPLE && (ecgs_sample)value == value))
            continue;
        send_segment(segment); /* a pipe cannot give these samples again */
        fail(FAILURE,
             "sample %" PRIu64 " of lead %d is %" PRId32
             ", which has too many bits: check --format",
             segment->rows, lead + 1, value);
    }
    for (uint8_t lead = 0; lead < config->lead_count; lead++) {
        if (values[lead] == ECGS_NO_SAMPLE) add_gap(segment, lead);
        segment->samples[lead * config->segment_samples + segment->length] =
            (ecgs_sample)values[lead];
    }
    segment->rows++;
    if (++segment->length == config->segment_samples) send_segment(segment);
}

/* Returns the bytes that are left over after the last whole row. */
static size_t add_rows(Segment *segment, const Input *input) {
    static uint8_t bytes[CHUNK_BYTES];
    size_t row_bytes = segment->settings->sample_bytes * segment->settings->config.lead_count;
    size_t held = 0;
    for (size_t size; (size = read_input(input, bytes + held, sizeof bytes - held)) > 0;) {
        const uint8_t *row = bytes;
        for (held += size; held >= row_bytes; held -= row_bytes, row += row_bytes)
            add_row(segment, row);
        memmove(bytes, row, held);
    }
    return held;
}

int run_encode(char **words) {
    static Settings settings;
    static Segment segment;
    Input input;
    parse_settings(words, &settings);
    open_segment(&segment, &settings);
    if (!open_input(&input, settings.paths.in)) return FAILURE;
    open_output(settings.paths.out, settings.paths.force, &input);
    size_t left_over = add_rows(&segment, &input);
    send_segment(&segment);
    if (left_over)
        fail(FAILURE, "%s ends with %zu bytes that are no whole row: check --leads and --format",
             input.name, left_over);
    if (!segment.rows) fail(FAILURE, "%s holds no samples", input.name);
    ecgs_finish(segment.encoder);
    publish_output();
    return SUCCESS;
}
