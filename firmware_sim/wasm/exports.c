/* SPDX-License-Identifier: Apache-2.0 */
/* What the .wasm exports: one decoder, in all the memory above the stack. Events and headers are
 * copied to flat arrays, so that module/core.mjs knows the order of their fields but no struct. */
#include "ecgstream_decoder.h"

#define EXPORT(name) __attribute__((export_name(#name))) name

enum { PAGE_BYTES = 1 << 16, INPUT_BYTES = 1 << 16 };

extern uint8_t __heap_base; /* the linker aligns it to 16 bytes */

static uint8_t input_bytes[INPUT_BYTES];
static ecgs_decoder *decoder;
static ecgs_input input;
static ecgs_event event;

static bool has_room(size_t size) {
    size_t pages = ((uintptr_t)&__heap_base + size + PAGE_BYTES - 1) / PAGE_BYTES;
    size_t held = __builtin_wasm_memory_size(0);
    return pages <= held || __builtin_wasm_memory_grow(0, pages - held) != SIZE_MAX;
}

/* Forgets all earlier input. Returns whether there was memory to start with. */
bool EXPORT(start)(void) {
    size_t size = ecgs_decoder_size(NULL, ECGS_FULL_HISTORY);
    return has_room(size) &&
           ecgs_decoder_init(&decoder, &__heap_base, size, ECGS_FULL_HISTORY) == ECGS_OK;
}

size_t EXPORT(input_room)(void) { return INPUT_BYTES; }

/* Returns where to put the next `size` bytes. */
uint8_t *EXPORT(give)(size_t size, bool last) {
    input = (ecgs_input){input_bytes, size, last};
    return input_bytes;
}

/* Doubles hold these exactly, and JavaScript reads them faster than 64-bit integers. */
static struct {
    double start, length, lead, cause, lost, bound_missed, cap_exceeded, complete, lost_records,
        skipped_bytes, address, size, unread_bytes;
} fields;

const void *EXPORT(event_fields)(void) { return &fields; }

/* If the memory cannot grow, the decoder goes on without and reports what that costs. */
ecgs_result EXPORT(next)(void) {
    ecgs_result result;
    while ((result = ecgs_decode(decoder, &input, &event)) == ECGS_EVENT_MEMORY)
        if (has_room(event.size)) ecgs_decoder_resize(&decoder, &__heap_base, event.size);
    fields.start = (double)event.start;
    fields.length = (double)event.length;
    fields.lead = event.lead;
    fields.cause = event.cause;
    fields.lost = event.lost;
    fields.bound_missed = event.bound_missed;
    fields.cap_exceeded = event.cap_exceeded;
    fields.complete = event.complete;
    fields.lost_records = (double)event.lost_records;
    fields.skipped_bytes = (double)event.skipped_bytes;
    fields.address = event.samples ? (uintptr_t)event.samples : (uintptr_t)event.bytes;
    fields.size = event.size;
    fields.unread_bytes = input.size;
    return result;
}

const char *EXPORT(refusal)(void) { return ecgs_refusal(decoder); }

#define NUMBER(number) (number).digits, (number).exponent
#define BOUND(bound) (bound).unit, NUMBER((bound).value)
#define TEXT(text) (uintptr_t)(text).bytes, (text).size
#define RETURN_FLAT(...) \
    const int64_t values[] = {__VA_ARGS__}; \
    static int64_t kept[sizeof values / sizeof *values]; \
    return __builtin_memcpy(kept, values, sizeof kept)

const int64_t *EXPORT(header_fields)(void) {
    const ecgs_header *h = event.header;
    RETURN_FLAT(NUMBER(h->fs), h->segment_samples, h->lead_count, h->time_kind, h->start_us,
                h->utc_offset_s, BOUND(h->max_rms), BOUND(h->max_error), BOUND(h->max_wave_error),
                h->has_max_prdn, NUMBER(h->max_prdn), NUMBER(h->max_bit_rate), h->priority,
                h->fast);
}

const int64_t *EXPORT(lead_fields)(uint32_t index) {
    const ecgs_header_lead *lead = &event.header->leads[index];
    RETURN_FLAT(TEXT(lead->name), NUMBER(lead->gain), NUMBER(lead->baseline), TEXT(lead->unit),
                lead->bits, lead->rate_multiple);
}
