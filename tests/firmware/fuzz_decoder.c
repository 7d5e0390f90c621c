/* SPDX-License-Identifier: Apache-2.0 */
/* Mutates frames behind valid checks, and gives them to the decoder. Build it with sanitizers.
 *
 *     fuzz_decoder COUNT SEED STREAM...
 *
 * It prints how many mutated frames the decoder judged, and how many of them gave a segment. */
#include <stdio.h>
#include <stdlib.h>

#include "ecgs_read_frames.h"
#include "ecgs_read_header.h"

enum {
    MOST_BODIES = 40,      /* of one restart group */
    MOST_BYTES = 1 << 17,  /* of a body */
    GROWTH_BYTES = 512,    /* the most that mutations add to it */
    MOST_MEMORY = 1 << 22, /* that a stream may ask for; a mutated header gets a sixteenth */
    VISIT_SAMPLES = 20000, /* each stream gets about this much work at a time */
    FRAME_SAMPLES = 20     /* the work on a frame itself, in the same unit */
};

#define REQUIRE(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), abort()))

typedef struct {
    uint8_t *bytes;
    size_t size;
} Body;

/* Each body starts with its flags, even if its frame had none. */
typedef struct {
    Body header, bodies[MOST_BODIES];
    int count;
} Group;

typedef struct {
    Group *groups;
    uint32_t group_count, samples, segment_samples;
} Sample;

/* The decoder, and what its events must add up to. */
typedef struct {
    ecgs_decoder *decoder;
    void *memory;
    size_t size, most_memory;
    bool open;
    uint64_t position, missing, work;
} Target;

static uint64_t random_state;

static uint32_t below(size_t count) {
    random_state = random_state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)((random_state >> 32) * count >> 32);
}

static Body copied(const uint8_t *bytes, size_t size, bool lacks_flags) {
    Body body = {calloc(size + 2, 1), size + lacks_flags};
    REQUIRE(body.bytes && body.size <= MOST_BYTES);
    memcpy(body.bytes + lacks_flags, bytes, size);
    return body;
}

static void add_restart(Sample *sample, const uint8_t *bytes, size_t size) {
    Fields f = {bytes, size, 0, false};
    ecgs_header header;
    Extent extent;
    REQUIRE(!ecgs_read_header(&f, &header, NULL, &extent).kind);
    sample->segment_samples = header.segment_samples;
    sample->samples = (uint32_t)(extent.segment_samples * extent.multiples);
    Group *groups = realloc(sample->groups, (sample->group_count + 1) * sizeof(Group));
    REQUIRE(groups);
    sample->groups = groups;
    Group *group = &groups[sample->group_count++];
    group->header = copied(bytes, f.at, false);
    ecgs_field_uint(&f, ANY_UINT);
    group->bodies[0] = copied(bytes + f.at, size - f.at, false);
    group->count = 1;
}

static Sample load(const char *path) {
    static uint8_t bytes[MOST_BYTES + FRAME_SLACK];
    Sample sample = {NULL, 0, 0, 0};
    InFrame frame = {.bytes = bytes};
    FILE *file = fopen(path, "rb");
    REQUIRE(file);
    uint32_t seed = 0;
    for (int next; (next = getc(file)) != EOF;) {
        uint8_t byte = (uint8_t)next;
        REQUIRE(frame.wire_size < MOST_BYTES);
        if (byte) ecgs_gather(&frame, &byte, 1);
        if (byte) continue;
        ecgs_end_frame(&frame);
        size_t size = frame.size - MIN(frame.size, FRAME_CHECK_BYTES);
        uint32_t check = little_32(bytes + size), crc = ecgs_body_crc(bytes, size, seed);
        if (size && bytes[0] == RESTART_RECORD && check == ecgs_body_crc(bytes, size, 0)) {
            add_restart(&sample, bytes, size);
            seed = check + 1;
        } else if (sample.groups && frame.size &&
                   (check == crc || check == (crc ^ FLAGGED_CHECK_MASK))) {
            Group *group = &sample.groups[sample.group_count - 1];
            if (group->count < MOST_BODIES)
                group->bodies[group->count++] = copied(bytes, size, check == crc);
            seed = crc + 1;
        }
        forget_frame(&frame);
    }
    fclose(file);
    REQUIRE(sample.groups);
    return sample;
}

/* One edit of the bytes from `first` on. Sizes and modes stand at the start, so it is hit most. */
static size_t edit(uint8_t *bytes, size_t first, size_t size) {
    static const uint8_t EDGES[] = {0, 1, 0x7F, 0x80, 0xFC, 0xFD, 0xFE, 0xFF};
    size_t at = first + below((below(3) ? size - first : MIN(size - first, 12)) + 1);
    size_t count = 1 + below(below(2) ? 2 : 40), kind = below(8);
    uint8_t edge = EDGES[below(sizeof EDGES)];
    if (kind < 3 && at < size) {
        bytes[at] ^= (uint8_t)(1 << below(8));
        return size;
    }
    if (kind == 3 && at < size) {
        count = below(2) ? MIN(count, size - at) : size - at;
        memmove(bytes + at, bytes + at + count, size - at - count);
        return size - count;
    }
    if (kind == 4) memmove(bytes + at + count, bytes + at, size - at), size += count;
    for (size_t i = 0; i < count; i++) bytes[at + i] = kind == 5 ? edge : (uint8_t)below(256);
    return MAX(size, at + count);
}

static size_t stuff(const uint8_t *bytes, size_t size, uint8_t *wire) {
    size_t code_at = 0, at = 1;
    for (size_t i = 0; i < size; i++) {
        if (bytes[i]) wire[at++] = bytes[i];
        if (bytes[i] && at - code_at < LONGEST_BLOCK) continue;
        wire[code_at] = (uint8_t)(at - code_at);
        code_at = at++;
    }
    wire[code_at] = (uint8_t)(at - code_at);
    wire[at] = 0;
    return at + 1;
}

static void start(Target *t) {
    uint32_t history = 1 + below(8);
    free(t->memory);
    t->size = ecgs_decoder_size(NULL, history);
    t->memory = malloc(t->size);
    t->open = false;
    REQUIRE(ecgs_decoder_init(&t->decoder, t->memory, t->size, history) == ECGS_OK);
}

static void grow(Target *t, size_t size) {
    REQUIRE(size > t->size);
    if (size > t->most_memory) return;
    t->memory = realloc(t->memory, t->size = size);
    REQUIRE(ecgs_decoder_resize(&t->decoder, t->memory, size) == ECGS_OK);
}

static uint64_t all_multiples(const ecgs_header *header) {
    uint64_t total = 0;
    for (uint32_t i = 0; i < header->lead_count; i++) total += header->leads[i].rate_multiple;
    return total;
}

/* Every value is a sample, but for exactly as many as the gaps have announced. */
static void check_segment(Target *t, const ecgs_event *event) {
    uint64_t missing = 0;
    for (uint32_t lead = 0; lead < event->header->lead_count; lead++) {
        const int32_t *at = event->samples[lead];
        for (const int32_t *end = at + event->length * event->header->leads[lead].rate_multiple;
             at < end; at++) {
            if (*at >= SAMPLE_MIN && *at <= SAMPLE_MAX) continue;
            REQUIRE(*at == ECGS_NO_SAMPLE);
            missing++;
        }
    }
    REQUIRE(missing == t->missing);
    t->missing = 0;
}

static void check_event(Target *t, ecgs_result result, const ecgs_event *event) {
    if (result == ECGS_EVENT_MEMORY) grow(t, event->size);
    if (result == ECGS_EVENT_SEGMENT) check_segment(t, event);
    if (result == ECGS_EVENT_HEADER || result == ECGS_EVENT_END) {
        REQUIRE(t->open == (result == ECGS_EVENT_END) &&
                event->length == (t->open ? t->position : 0));
        t->open = !t->open;
        t->position = t->missing = 0;
    } else if (result == ECGS_EVENT_SEGMENT || event->lost) {
        REQUIRE(t->open && event->start == t->position && event->length);
        t->position += event->length;
    } else if (result == ECGS_EVENT_GAP) {
        bool all = event->lead == ECGS_ALL_LEADS;
        t->missing += event->length * (all ? all_multiples(event->header) : 1);
    }
}

/* Says whether the bytes gave a segment. */
static bool feed(Target *t, ecgs_input input) {
    ecgs_event event;
    ecgs_result result;
    bool decoded = false;
    while ((result = ecgs_decode(t->decoder, &input, &event)) > 0) {
        check_event(t, result, &event);
        decoded |= result == ECGS_EVENT_SEGMENT;
    }
    if (result == ECGS_NEED_BYTES) return decoded;
    REQUIRE(!t->open && *ecgs_refusal(t->decoder));
    start(t);
    t->work += 50 * FRAME_SAMPLES;
    return false;
}

/* Sends a body with its check, at times in two chunks. The first zero ends any cut preamble. */
static bool send(Target *t, uint8_t *body, size_t size, uint32_t check) {
    static uint8_t wire[3 * MOST_BYTES];
    for (size_t i = 0; i < FRAME_CHECK_BYTES; i++) body[size + i] = (uint8_t)(check >> 8 * i);
    size_t wire_size = 1 + stuff(body, size + FRAME_CHECK_BYTES, wire + 1);
    size_t cut = below(8) ? 0 : below(wire_size);
    if (cut) feed(t, (ecgs_input){wire, cut, false});
    return feed(t, (ecgs_input){wire + cut, wire_size - cut, false});
}

/* The start of a restart point that is the next in order. */
static size_t put_header(uint8_t *body, const Group *group, uint64_t number) {
    size_t size = group->header.size;
    memcpy(body, group->header.bytes, size);
    for (; number > 0x7F; number >>= 7) body[size++] = (uint8_t)(number | 0x80);
    body[size++] = (uint8_t)number;
    return size;
}

/* Sends a group's first frames whole, and then mutated ones until one gives no segment. After that
 * the decoder would not look at a payload, so a further frame would not count. */
static void try_group(Target *t, const Sample *sample, uint64_t counts[2]) {
    static uint8_t body[2 * MOST_BYTES + GROWTH_BYTES];
    const Group *group = &sample->groups[below(sample->group_count)];
    int whole = below(8) ? (int)below(2) : (int)below((size_t)group->count);
    uint32_t seed = 0;
    for (int i = 0; i < group->count; i++) {
        size_t first =
            i ? 0
              : put_header(body, group,
                           below(64) ? t->position / sample->segment_samples + 1 : below(9));
        size_t size = first + group->bodies[i].size;
        memcpy(body + first, group->bodies[i].bytes, group->bodies[i].size);
        bool mutated = i >= whole || i + 1 == group->count;
        first = below(32) ? first + (below(8) > 0 && first < size) : 0; /* mostly past the flags */
        for (uint32_t edits = below(4) ? 1 : 1 + below(4); mutated && edits; edits--)
            size = edit(body, first, size);
        t->most_memory = mutated ? MOST_MEMORY / 16 : MOST_MEMORY;
        uint32_t crc = ecgs_body_crc(body, size, seed);
        bool decoded = send(t, body, size, i ? crc ^ FLAGGED_CHECK_MASK : crc);
        t->work += sample->samples + FRAME_SAMPLES;
        counts[0] += mutated, counts[1] += mutated && decoded;
        if (!decoded) return;
        seed = crc + 1;
    }
}

/* The opening bytes, or a record of any content. Its end may also be the end of the input. */
static void try_record(Target *t) {
    uint8_t body[GROWTH_BYTES] = {(uint8_t)(END_RECORD + below(3)), 0xFF, (uint8_t)below(128), 1};
    ecgs_input input = {PREAMBLE, below(2) ? sizeof PREAMBLE : below(sizeof PREAMBLE), !below(8)};
    size_t size = below(2) ? edit(body, 0, 4) : 4;
    if (below(2)) send(t, body, size, ecgs_body_crc(body, size, 0));
    feed(t, input);
}

int main(int argc, char **argv) {
    REQUIRE(argc > 3);
    static Target target;
    static Sample *samples; /* static, so that the leak check knows that they are kept */
    size_t sample_count = (size_t)argc - 3;
    uint64_t wanted = strtoull(argv[1], NULL, 10), counts[2] = {0, 0};
    random_state = strtoull(argv[2], NULL, 10);
    samples = calloc(sample_count, sizeof *samples);
    REQUIRE(samples);
    for (size_t i = 0; i < sample_count; i++) samples[i] = load(argv[3 + i]);
    while (counts[0] < wanted) {
        const Sample *sample = &samples[below(sample_count)];
        /* A stream of long segments comes up less often, or it would take all the time. */
        if (below(VISIT_SAMPLES + 10 * (size_t)sample->samples) >= VISIT_SAMPLES) continue;
        start(&target);
        for (target.work = 0; target.work < VISIT_SAMPLES;) {
            try_group(&target, sample, counts);
            if (!below(64)) try_record(&target);
        }
    }
    printf("%llu %llu\n", (unsigned long long)counts[0], (unsigned long long)counts[1]);
    return 0;
}
