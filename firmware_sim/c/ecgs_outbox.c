/* SPDX-License-Identifier: Apache-2.0 */
/* The sender's end of a link: what it hears, and what it sends next. */
#include "ecgs_outbox.h"

/* ecgs_outbox_hear alone writes this, so it needs no lock. The other calls compare its counts with
 * those that they saw last. */
typedef struct {
    volatile uint64_t ask[BOX_ASK_FIELDS];
    volatile uint32_t asks_begun, asks; /* they differ while `ask` is being written */
    volatile uint32_t restarts, dones;
} OutboxMail;

struct ecgs_outbox {
    OutboxRing ring;
    OutboxMail mail;
    struct {
        uint64_t ask[BOX_ASK_FIELDS]; /* used up as it is served */
        uint32_t asks, restarts, dones;
    } seen;
    BoxClock clock;
    uint64_t active_ms, sent_ms; /* when it last sent anything but a repeated end, and anything */
    uint64_t resent_bytes, messages_heard;
    BoxScan heard, written;
    BoxNote note; /* a preamble, an Answer or the end, on its way */
    BoxNote end;  /* outside the ring, so that it is never dropped */
    bool owes_preamble, owes_record, owes_answer;
    bool ending, reminding; /* the note is the end; it is not the first time */
    bool restart_asked, end_sent, confirmed;
};

typedef char ecgs_outbox_fits_its_size[sizeof(ecgs_outbox) < ECGS_OUTBOX_SIZE(0) ? 1 : -1];

ecgs_status ecgs_outbox_init(ecgs_outbox **outbox, void *memory, size_t size) {
    *outbox = NULL;
    if (!memory || (uintptr_t)memory % 8 || size < ECGS_OUTBOX_SIZE(BOX_LEAST_ROOM_BYTES))
        return ECGS_BAD_MEMORY;
    ecgs_outbox *box = memset(memory, 0, sizeof *box);
    size_t ring_bytes = size - ECGS_OUTBOX_SIZE(0);
    if (ring_bytes > MAX_FRAME_BYTES) ring_bytes = MAX_FRAME_BYTES;
    box->ring.size = (uint32_t)ring_bytes + 1; /* with the byte that stays free */
    box->ring.bytes = (uint8_t *)memory + ECGS_OUTBOX_SIZE(0) - 1;
    *outbox = box;
    return ECGS_OK;
}

static void outbox_post(OutboxMail *mail, const BoxScan *frame) {
    uint64_t fields[BOX_MOST_FIELDS];
    if (!ecgs_box_read_message(frame, fields)) return;
    int kind = ecgs_box_kind(frame);
    if (kind == BOX_RESTART) mail->restarts++;
    if (kind == BOX_DONE) mail->dones++;
    if (kind != BOX_ASK) return;
    mail->asks_begun++;
    for (int i = 0; i < BOX_ASK_FIELDS; i++) mail->ask[i] = fields[i];
    mail->asks++;
}

void ecgs_outbox_hear(ecgs_outbox *outbox, const uint8_t *bytes, size_t size) {
    for (size_t i = 0; outbox && i < size; i++) {
        ecgs_box_scan(&outbox->heard, bytes[i]);
        if (bytes[i]) continue;
        outbox_post(&outbox->mail, &outbox->heard);
        ecgs_box_clear(&outbox->heard);
    }
}

/* An Ask that is being written, or changes while it is copied, is left for the next call. */
static void outbox_collect_ask(ecgs_outbox *box) {
    uint64_t ask[BOX_ASK_FIELDS];
    uint32_t asks = box->mail.asks;
    if (asks == box->seen.asks) return;
    for (int i = 0; i < BOX_ASK_FIELDS; i++) ask[i] = box->mail.ask[i];
    if (asks != box->mail.asks_begun) return;
    memcpy(box->seen.ask, ask, sizeof ask);
    box->messages_heard += asks - box->seen.asks;
    box->seen.asks = asks;
    box->owes_record = box->owes_answer = true;
}

static void outbox_collect(ecgs_outbox *box) {
    uint32_t restarts = box->mail.restarts - box->seen.restarts;
    uint32_t dones = box->mail.dones - box->seen.dones;
    box->seen.restarts += restarts;
    box->seen.dones += dones;
    box->messages_heard += (uint64_t)restarts + dones;
    if (restarts && !box->ring.waiting_restart_points) box->restart_asked = true;
    if (dones && box->end_sent) box->confirmed = true;
    outbox_collect_ask(box);
}

static void outbox_begin_stream(ecgs_outbox *box) {
    outbox_collect(box);
    ecgs_outbox_empty(&box->ring);
    box->end.size = 0;
    box->owes_answer = box->ending = box->end_sent = box->confirmed = false;
    box->owes_preamble = true;
}

/* A short frame is still only in its scan, so that a preamble or an end takes no room. */
static void outbox_take_frame(ecgs_outbox *box) {
    const BoxScan *frame = &box->written;
    int kind = ecgs_box_kind(frame);
    uint32_t size = frame->wire_bytes;
    if (kind == BOX_PREAMBLE) {
        outbox_begin_stream(box);
    } else if (kind == BOX_END && size < BOX_SHORT_BYTES) {
        memcpy(box->end.bytes + 1, frame->start, size); /* after its extra zero */
        box->end.size = (uint8_t)(size + 1);
    } else {
        if (size <= BOX_SHORT_BYTES) ecgs_outbox_fill(&box->ring, frame->start, size);
        ecgs_outbox_commit(&box->ring,
                           kind == BOX_ORDINARY        ? OUTBOX_SEGMENT
                           : kind == BOX_RESTART_POINT ? OUTBOX_RESTART_POINT
                           : kind == BOX_METADATA      ? OUTBOX_RECORD
                                                       : OUTBOX_OTHER,
                           size);
        if (kind == BOX_RESTART_POINT) box->restart_asked = false;
    }
}

void ecgs_outbox_write(void *outbox, const uint8_t *bytes, size_t size) {
    ecgs_outbox *box = outbox;
    for (size_t i = 0; box && i < size; i++) {
        BoxScan *frame = &box->written;
        if (frame->wire_bytes == BOX_SHORT_BYTES)
            ecgs_outbox_fill(&box->ring, frame->start, BOX_SHORT_BYTES);
        if (frame->wire_bytes >= BOX_SHORT_BYTES) ecgs_outbox_fill(&box->ring, bytes + i, 1);
        ecgs_box_scan(frame, bytes[i]);
        if (bytes[i]) continue;
        if (frame->wire_bytes > 1) outbox_take_frame(box);
        ecgs_box_clear(frame);
    }
}

bool ecgs_outbox_wants_restart(ecgs_outbox *outbox) {
    if (!outbox) return false;
    outbox_collect(outbox);
    return outbox->restart_asked || outbox->ring.broken;
}

/* Starts the next frame that an Ask calls for: its segments, its record, and then the Answer. */
static bool outbox_serve(ecgs_outbox *box) {
    OutboxRing *ring = &box->ring;
    uint64_t *ask = box->seen.ask;
    if (!box->owes_answer) return false;
    if (ask[BOX_ASK_FRAMES] && ecgs_outbox_start_segment(ring, &ask[BOX_ASK_SEGMENT])) {
        ask[BOX_ASK_FRAMES]--;
    } else if (box->owes_record && ecgs_outbox_start_record(ring, ask[BOX_ASK_RECORD])) {
        box->owes_record = false;
    } else {
        const uint64_t answer[] = {ask[BOX_TAG], ring->oldest.segment, ring->unsent.segment,
                                   ring->oldest.record, ring->unsent.record};
        ecgs_box_write_message(&box->note, BOX_ANSWER, answer);
        box->owes_answer = false;
    }
    box->resent_bytes += ring->going_left;
    return true;
}

static ecgs_outbox_stage outbox_stage(const ecgs_outbox *box) {
    if (box->confirmed) return ECGS_OUTBOX_CONFIRMED;
    if (!box->end_sent) return ECGS_OUTBOX_SENDING;
    bool busy = box->ring.going_left || box->note.at < box->note.size;
    bool in_time = box->clock.ms - box->active_ms < BOX_LINGER_MS;
    return busy || in_time ? ECGS_OUTBOX_LINGERING : ECGS_OUTBOX_UNCONFIRMED;
}

static bool outbox_start_frame(ecgs_outbox *box) {
    box->reminding = false;
    if (box->owes_preamble) {
        box->note = (BoxNote){0, sizeof BOX_PREAMBLE_TEXT, BOX_PREAMBLE_TEXT};
        box->owes_preamble = false;
        return true;
    }
    if (outbox_serve(box) || ecgs_outbox_start_next(&box->ring)) return true;
    box->reminding = box->messages_heard && outbox_stage(box) == ECGS_OUTBOX_LINGERING &&
                     box->clock.ms - box->sent_ms >= BOX_RETRY_MS;
    if (!box->end.size || (box->end_sent && !box->reminding)) return false;
    box->note = box->end;
    box->ending = true;
    return true;
}

size_t ecgs_outbox_read(ecgs_outbox *outbox, uint8_t *bytes, size_t room, uint32_t now_ms) {
    if (!outbox) return 0;
    box_tick(&outbox->clock, now_ms);
    outbox_collect(outbox);
    size_t size = 0;
    while (size < room) {
        size_t more = ecgs_box_read_note(&outbox->note, bytes + size, room - size);
        if (!more) more = ecgs_outbox_copy(&outbox->ring, bytes + size, room - size);
        if (!more && !outbox_start_frame(outbox)) break;
        size += more;
        outbox->sent_ms = outbox->clock.ms;
        if (!outbox->reminding) outbox->active_ms = outbox->clock.ms;
        if (outbox->ending && outbox->note.at == outbox->note.size) {
            outbox->ending = false;
            outbox->end_sent = true;
        }
    }
    return size;
}

ecgs_outbox_report ecgs_outbox_status(ecgs_outbox *outbox) {
    if (!outbox) return (ecgs_outbox_report){.stage = ECGS_OUTBOX_UNCONFIRMED};
    outbox_collect(outbox);
    const OutboxRing *ring = &outbox->ring;
    return (ecgs_outbox_report){
        .dropped_segments = ring->dropped_segments,
        .dropped_records = ring->dropped_records,
        .dropped_bytes = ring->dropped_bytes,
        .resent_bytes = outbox->resent_bytes,
        .messages_heard = outbox->messages_heard,
        .waiting_bytes = ecgs_outbox_waiting_bytes(ring),
        .stage = outbox_stage(outbox),
    };
}
