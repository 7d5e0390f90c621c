/* SPDX-License-Identifier: Apache-2.0 */
/* Frames to the receiver's caller, and the account of what has been passed on and what is lost. */
#include "ecgs_inbox.h"

/* What ecgs_write takes at once. */
enum { INBOX_WRITE_BYTES = 255 };

/* How many segments of `length` hold `samples`. It divides twelve bits at a time, for which 32 bits
 * suffice: a division in 64 bits would need the compiler's library, and much of its flash. */
static uint64_t inbox_segments_in(uint64_t samples, uint32_t length) {
    uint64_t whole = 0;
    uint32_t rest = 0;
    for (int shift = 36; shift >= 0; shift -= 12) {
        rest = rest << 12 | (uint32_t)(samples >> shift & 0xFFF);
        whole = whole << 12 | rest / length;
        rest %= length;
    }
    return whole + (rest > 0);
}

typedef char ecgs_inbox_lengths_fit_its_division
    [MAX_LEAD_SEGMENT_SAMPLES <= 1 << 20 && MAX_STREAM_SAMPLES_LOG2 < 48 ? 1 : -1];

bool ecgs_inbox_place(const InboxStream *stream, const InboxFrame *frame, uint64_t *segment) {
    uint32_t length = stream->header.segment_samples; /* an end is not taken without it */
    if (frame->kind == BOX_RESTART_POINT)
        *segment = frame->is.segment;
    else if (frame->kind == BOX_END)
        *segment = inbox_segments_in(frame->is.samples, length);
    else
        return false;
    return true;
}

bool ecgs_inbox_follows(const InboxStream *stream, const InboxFrame *frame) {
    return frame->kind == BOX_ORDINARY && stream->segment && !stream->ended &&
           (frame->is.seeds[0] == stream->seed || frame->is.seeds[1] == stream->seed);
}

bool ecgs_inbox_is_recent(const ecgs_inbox *box, uint32_t check) {
    for (uint32_t i = 0; i < box->recent_size && i < box->stream.remembered; i++)
        if (box->recent[i] == check) return true;
    return false;
}

static void inbox_notify(const ecgs_inbox *box, ecgs_inbox_event event, uint64_t segment,
                         uint64_t count) {
    if (box->config.notify) box->config.notify(box->config.user, event, segment, count);
}

/* Writes bytes that end with a zero, and that zero by itself, as the encoder does. */
static void inbox_write(const ecgs_inbox *box, const uint8_t *bytes, uint32_t size) {
    while (size) {
        uint32_t piece = size > INBOX_WRITE_BYTES ? INBOX_WRITE_BYTES : size > 1 ? size - 1 : 1;
        box->config.write(box->config.user, bytes, piece);
        bytes += piece;
        size -= piece;
    }
}

/* Sets a record's bit, and returns what it was. */
static bool inbox_mark_record(InboxStream *stream, uint64_t number, bool has_come) {
    uint8_t *byte = &stream->later_records[number % INBOX_RECORD_WINDOW / 8];
    uint8_t bit = (uint8_t)(1u << number % 8);
    bool had_come = *byte & bit;
    *byte = (uint8_t)(has_come ? *byte | bit : *byte & ~bit);
    return had_come;
}

/* Moves on to the first record from `number` that is missing, and returns how many it gave up. */
static uint64_t inbox_reach(InboxStream *stream, uint64_t number) {
    uint64_t lost = number > stream->record ? number - stream->record : 0;
    for (uint32_t i = 0; i < INBOX_RECORD_WINDOW && stream->record + i < number; i++)
        lost -= inbox_mark_record(stream, stream->record + i, false);
    stream->record = inbox_max(stream->record, number);
    while (inbox_mark_record(stream, stream->record, false)) stream->record++;
    return lost;
}

void ecgs_inbox_reach_record(ecgs_inbox *box, uint64_t number) {
    box->stream.lost_records += inbox_reach(&box->stream, number);
}

bool ecgs_inbox_note_record(ecgs_inbox *box, uint64_t number) {
    InboxStream *stream = &box->stream;
    if (number < stream->record) return false;
    if (number - stream->record >= INBOX_RECORD_WINDOW)
        ecgs_inbox_reach_record(box, number - INBOX_RECORD_WINDOW + 1);
    if (inbox_mark_record(stream, number, true)) return false;
    stream->records_seen = inbox_max(stream->records_seen, number + 1);
    if (box->talk.answered) stream->records_sent = inbox_max(stream->records_sent, number + 1);
    ecgs_inbox_reach_record(box, 0);
    return true;
}

/* A stream's lost records are counted in the report once it is over. */
static void inbox_settle_records(ecgs_inbox *box, InboxStream *stream) {
    uint64_t count = inbox_max(stream->records_sent, stream->records_seen);
    box->report.lost_records += stream->lost_records + inbox_reach(stream, count);
    stream->lost_records = 0;
}

void ecgs_inbox_close_former(ecgs_inbox *box) {
    InboxStream *former = &box->former;
    uint64_t segments = former->segment;
    former->segment = 0;
    if (!segments || former->ended) return;
    inbox_settle_records(box, former);
    box->report.cut_streams++;
    inbox_notify(box, ECGS_INBOX_CUT, segments,
                 inbox_max(former->segments_sent, segments) - segments);
}

static void inbox_begin(ecgs_inbox *box, const InboxFrame *first) {
    ecgs_inbox_close_former(box);
    box->stream.has_first = first->is.segment == 0;
    box->stream.first_check = first->check;
    box->report.streams++;
    box->report.ended = false;
    inbox_notify(box, ECGS_INBOX_BEGIN, 0, 0);
    inbox_write(box, (const uint8_t *)BOX_PREAMBLE_TEXT, sizeof BOX_PREAMBLE_TEXT);
}

static void inbox_lose_until(ecgs_inbox *box, uint64_t stop) {
    InboxStream *stream = &box->stream;
    uint64_t start = stream->segment;
    if (stop <= start) return;
    stream->gaps[stream->next_gap].start = start;
    stream->gaps[stream->next_gap].stop = stream->segment = stop;
    stream->next_gap = (stream->next_gap + 1) % INBOX_GAPS;
    box->report.lost_segments += stop - start;
    inbox_notify(box, ECGS_INBOX_GAP, start, stop - start);
}

void ecgs_inbox_pass(ecgs_inbox *box, const InboxFrame *frame, uint32_t at) {
    InboxStream *stream = &box->stream;
    const uint8_t *wire = ecgs_inbox_wire(&box->store, at);
    uint64_t place = 0;
    if (!stream->segment) inbox_begin(box, frame);
    if (ecgs_inbox_place(stream, frame, &place)) inbox_lose_until(box, place);
    if (frame->kind == BOX_END) inbox_write(box, wire + frame->size - 1, 1); /* its extra zero */
    inbox_write(box, wire, frame->size);
    box->recent[(uint32_t)stream->remembered++ % box->recent_size] = frame->check;
    if (frame->kind == BOX_END) {
        inbox_settle_records(box, stream);
        stream->ended = box->report.ended = true;
        stream->adrift = false;
        box->talk.reply = BOX_DONE;
        inbox_notify(box, ECGS_INBOX_END, place, 0);
    } else if (frame->kind == BOX_ORDINARY || frame->kind == BOX_RESTART_POINT) {
        bool flagged = frame->kind == BOX_ORDINARY && frame->is.seeds[0] != stream->seed;
        stream->seed = ecgs_box_next_seed(frame->check, flagged);
        stream->segment++;
        stream->adrift = box->talk.has_shed = false;
        box->talk.reply = 0;
        box->report.segments++;
    }
}
