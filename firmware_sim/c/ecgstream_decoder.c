/* SPDX-License-Identifier: Apache-2.0 */
/* Bytes in, events out: the decoder's calls, and the gathering of frames. */
#include "ecgstream_decoder.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_read_stages.h"
#include "ecgs_vectors.h"

#ifdef MAY_HAVE_AVX2
#include <cpuid.h>

/* Whether the processor has all that FOR_AVX2 names, and the system saves its registers. */
static bool finds_avx2(void) {
    const unsigned avx = bit_OSXSAVE | bit_AVX, later = bit_AVX2 | bit_BMI | bit_BMI2,
                   saved_state = 6;
    unsigned a, b, c, d;
    __cpuid(1, a, b, c, d);
    if ((c & avx) != avx) return false;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & saved_state) != saved_state || !__get_cpuid_count(7, 0, &a, &b, &c, &d)) return false;
    if ((b & later) != later) return false;
    __cpuid(0x80000001, a, b, c, d);
    return c & bit_LZCNT;
}
#else
static bool finds_avx2(void) { return false; }
#endif

/* The most that the fields of a header take: once, and for each lead beside its texts. Leads that
 * are not described are taken to have texts of the last size. */
enum { HEADER_FIELD_BYTES = 160, LEAD_FIELD_BYTES = 32, SHORT_TEXT_BYTES = 32 };

static bool is_history(uint32_t history) { return history >= 1 && history <= ECGS_FULL_HISTORY; }

size_t ecgs_decoder_size(const ecgs_header *header, uint32_t history) {
    Extent extent;
    if (!is_history(history)) return 0;
    if (!header) return ecgs_memory_for(NULL, history, 0);
    if (header->lead_count < 1 || header->lead_count > MOST_LEADS ||
        !ecgs_open_extent(&extent, header))
        return 0;
    extent.header_bytes = HEADER_FIELD_BYTES;
    for (uint32_t i = 0; i < header->lead_count; i++) {
        const ecgs_header_lead usual = {.name.size = SHORT_TEXT_BYTES, .rate_multiple = 1};
        const ecgs_header_lead *lead = header->leads ? &header->leads[i] : &usual;
        if (MAX(lead->name.size, lead->unit.size) > MAX_TEXT_BYTES ||
            !ecgs_extend(&extent, header, lead))
            return 0;
        extent.header_bytes += LEAD_FIELD_BYTES + lead->name.size + lead->unit.size;
    }
    return ecgs_memory_for(&extent, history, ecgs_usual_frame_bytes(&extent));
}

ecgs_status ecgs_decoder_init(ecgs_decoder **decoder, void *memory, size_t size, uint32_t history) {
    if (!decoder) return ECGS_BAD_CONFIG;
    *decoder = NULL;
    if (!is_history(history)) return ECGS_BAD_CONFIG;
    if (!memory || (uintptr_t)memory % 8 || size < ecgs_decoder_size(NULL, history))
        return ECGS_BAD_MEMORY;
    Decoder *d = memset(memory, 0, sizeof *d);
    d->size = size;
    d->history.restarts.room = d->history.losses.room = d->history.records.room = history;
    d->pieces.stream.has_avx2 = finds_avx2();
    ecgs_place_arrays(d);
    *decoder = d;
    return ECGS_OK;
}

ecgs_status ecgs_decoder_resize(ecgs_decoder **decoder, void *memory, size_t size) {
    Decoder *d = memory;
    if (!decoder) return ECGS_BAD_CONFIG;
    if (!d || (uintptr_t)memory % 8 || size < sizeof *d || size < d->size) return ECGS_BAD_MEMORY;
    d->size = size;
    ecgs_place_arrays(d);
    *decoder = d;
    return ECGS_OK;
}

/* Asks for room for a frame, and drops the frame if that was asked for already. */
static bool asks_for_room(Decoder *d, uint64_t needed, ecgs_event *event) {
    InFrame *frame = &d->frame;
    if (frame->dropped || needed <= frame->room) return d->asked = false;
    frame->dropped = d->asked || needed > MAX_FRAME_BYTES;
    if (frame->dropped) return false;
    /* By doubling, so that a long frame in short chunks asks only a few times. */
    event->size =
        d->size - frame->room + MIN(MAX((size_t)needed, 2 * frame->room), MAX_FRAME_BYTES);
    return d->asked = true;
}

static ecgs_result close_gathered(Decoder *d, ecgs_event *event) {
    if (d->frame.dropped) {
        event->size = (size_t)MIN(d->frame.wire_size + 1, SIZE_MAX);
        leave_frame(d, false);
        return ECGS_EVENT_FRAME_TOO_LARGE;
    }
    if (d->frame.wire_size) {
        ecgs_end_frame(&d->frame);
        d->stage = JUDGING;
    }
    return ECGS_NEED_BYTES;
}

/* Takes bytes up to the end of a frame. */
static ecgs_result gather_frame(Decoder *d, ecgs_input *input, ecgs_event *event) {
    size_t size = ecgs_bytes_before_zero(input->bytes, input->size);
    if (asks_for_room(d, room_needed(&d->frame, size), event)) return ECGS_EVENT_MEMORY;
    ecgs_gather(&d->frame, input->bytes, size);
    bool whole = size < input->size;
    input->bytes += size + whole;
    input->size -= size + whole;
    d->saw_bytes = true;
    return whole ? close_gathered(d, event) : ECGS_NEED_BYTES;
}

static Fault why_no_stream(const Decoder *d) {
    if (!d->saw_bytes) return (Fault){NO_BYTES, 0};
    if (d->claimed_version > RESTART_RECORD)
        return (Fault){NEWER_VERSION, (uint64_t)d->claimed_version};
    return (Fault){d->claimed_version || d->saw_our_frame ? NO_RESTART_POINT : NO_FRAMES, 0};
}

/* No more bytes will come. */
static ecgs_result close_input(Decoder *d, ecgs_event *event) {
    d->skipped_bytes += d->frame.wire_size;
    forget_frame(&d->frame);
    if (d->has_header) return d->is_open ? ecgs_end_stream(d, event, false) : ECGS_NEED_BYTES;
    refuse(d, why_no_stream(d));
    return ecgs_take_stage(d, event);
}

ecgs_result ecgs_decode(ecgs_decoder *d, ecgs_input *input, ecgs_event *event) {
    if (!d || !input || !event || (input->size && !input->bytes)) return ECGS_REFUSED_CALL;
    ecgs_result result = ECGS_NEED_BYTES;
    memset(event, 0, sizeof *event);
    while (!result && (d->stage != GATHERING || input->size))
        result = d->stage == GATHERING ? gather_frame(d, input, event) : ecgs_take_stage(d, event);
    if (!result && input->last) result = close_input(d, event);
    if (d->is_open || result == ECGS_EVENT_END) event->header = &d->header;
    event->skipped_bytes = d->skipped_bytes;
    return result;
}

const char *ecgs_refusal(const ecgs_decoder *d) {
    return d && d->stage == REFUSED ? (const char *)d->frame.bytes : "";
}
#endif
