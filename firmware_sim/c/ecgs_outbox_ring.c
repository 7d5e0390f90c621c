/* SPDX-License-Identifier: Apache-2.0 */
/* The sender's ring of frames. ecgs_outbox.h has its picture. */
#include "ecgs_outbox.h"

enum { OUTBOX_HEAD_BYTES = 4, OUTBOX_KIND_BITS = 2 };

typedef struct {
    uint32_t at, size; /* of its frame */
    OutboxKind kind;
} OutboxEntry;

static uint32_t outbox_after(const OutboxRing *ring, uint32_t at, uint32_t count) {
    return at + count < ring->size ? at + count : at + count - ring->size;
}

static uint32_t outbox_span(const OutboxRing *ring, uint32_t from, uint32_t to) {
    return to >= from ? to - from : to + ring->size - from;
}

static bool outbox_is_segment(OutboxKind kind) { return kind <= OUTBOX_RESTART_POINT; }

static void outbox_count(OutboxPlace *place, OutboxKind kind) {
    place->segment += outbox_is_segment(kind);
    place->record += kind == OUTBOX_RECORD;
}

static OutboxEntry outbox_entry(const OutboxRing *ring, uint32_t at) {
    uint32_t head = 0;
    for (int i = 0; i < OUTBOX_HEAD_BYTES; i++, at = outbox_after(ring, at, 1))
        head |= (uint32_t)ring->bytes[at] << 8 * i;
    OutboxKind kind = (OutboxKind)(head & ((1u << OUTBOX_KIND_BITS) - 1));
    return (OutboxEntry){at, head >> OUTBOX_KIND_BITS, kind};
}

/* Moves a place over the entry that follows it. */
static OutboxEntry outbox_step(const OutboxRing *ring, OutboxPlace *place) {
    OutboxEntry entry = outbox_entry(ring, place->at);
    place->at = outbox_after(ring, entry.at, entry.size);
    outbox_count(place, entry.kind);
    return entry;
}

static OutboxEntry outbox_leave_queue(OutboxRing *ring) {
    OutboxEntry entry = outbox_step(ring, &ring->unsent);
    ring->waiting_restart_points -= entry.kind == OUTBOX_RESTART_POINT;
    return entry;
}

static void outbox_count_drop(OutboxRing *ring, OutboxKind kind, uint32_t wire_bytes) {
    ring->dropped_segments += outbox_is_segment(kind);
    ring->dropped_records += kind == OUTBOX_RECORD;
    ring->dropped_bytes += wire_bytes;
}

static OutboxKind outbox_drop_waiting(OutboxRing *ring) {
    OutboxEntry entry = outbox_leave_queue(ring);
    outbox_count_drop(ring, entry.kind, entry.size);
    ring->oldest = ring->unsent;
    return entry.kind;
}

/* Forgets the oldest entry. If it still waits, so go those that cannot be decoded without it. */
static void outbox_forget(OutboxRing *ring) {
    if (ring->oldest.at != ring->unsent.at) {
        outbox_step(ring, &ring->oldest);
        uint32_t going_end = outbox_after(ring, ring->going_at, ring->going_left);
        if (ring->going_left && going_end == ring->oldest.at) ring->loose = true;
    } else if (outbox_is_segment(outbox_drop_waiting(ring))) {
        while (ring->unsent.at != ring->newest.at &&
               outbox_entry(ring, ring->unsent.at).kind != OUTBOX_RESTART_POINT)
            outbox_drop_waiting(ring);
        ring->broken = ring->unsent.at == ring->newest.at;
    }
    ring->again = ring->oldest;
}

/* Moves the loose bytes up to the oldest entry, so that all free bytes lie together. */
static void outbox_close_up(OutboxRing *ring) {
    if (!ring->loose) return;
    uint32_t to = outbox_after(ring, ring->oldest.at, ring->size - ring->going_left);
    for (uint32_t i = ring->going_left; i--;)
        ring->bytes[outbox_after(ring, to, i)] = ring->bytes[outbox_after(ring, ring->going_at, i)];
    ring->going_at = to;
}

/* One byte always stays free, or a full ring would look like an empty one. */
static uint32_t outbox_room(const OutboxRing *ring) {
    return ring->size - 1 - outbox_span(ring, ring->oldest.at, ring->newest.at) -
           ring->filling_bytes - (ring->loose ? ring->going_left : 0);
}

static bool outbox_make_room(OutboxRing *ring, uint32_t size) {
    if (outbox_room(ring) >= size) return true;
    while (outbox_room(ring) < size && ring->oldest.at != ring->newest.at) outbox_forget(ring);
    outbox_close_up(ring);
    return outbox_room(ring) >= size;
}

void ecgs_outbox_fill(OutboxRing *ring, const uint8_t *bytes, uint32_t size) {
    uint32_t head_bytes = ring->filling_bytes ? 0 : OUTBOX_HEAD_BYTES;
    ring->too_large = ring->too_large || !outbox_make_room(ring, head_bytes + size);
    if (ring->too_large) return;
    ring->filling_bytes += head_bytes;
    while (size--)
        ring->bytes[outbox_after(ring, ring->newest.at, ring->filling_bytes++)] = *bytes++;
}

void ecgs_outbox_commit(OutboxRing *ring, OutboxKind kind, uint32_t wire_bytes) {
    if (outbox_is_segment(kind))
        ring->broken = ring->too_large || (ring->broken && kind == OUTBOX_SEGMENT);
    outbox_count(&ring->newest, kind);
    if (ring->too_large || (ring->broken && kind == OUTBOX_SEGMENT)) {
        /* The ring holds none of its kind, so the numbers of all places move on together. */
        outbox_count(&ring->oldest, kind);
        outbox_count(&ring->unsent, kind);
        ring->again = ring->oldest;
        outbox_count_drop(ring, kind, wire_bytes);
    } else {
        uint32_t head = wire_bytes << OUTBOX_KIND_BITS | (uint32_t)kind;
        for (uint32_t i = 0; i < OUTBOX_HEAD_BYTES; i++)
            ring->bytes[outbox_after(ring, ring->newest.at, i)] = (uint8_t)(head >> 8 * i);
        ring->newest.at = outbox_after(ring, ring->newest.at, ring->filling_bytes);
        ring->waiting_restart_points += kind == OUTBOX_RESTART_POINT;
    }
    ring->filling_bytes = 0;
    ring->too_large = false;
}

void ecgs_outbox_empty(OutboxRing *ring) {
    while (ring->oldest.at != ring->newest.at) outbox_forget(ring);
    outbox_close_up(ring);
    ring->newest.segment = ring->newest.record = 0;
    ring->oldest = ring->unsent = ring->again = ring->newest;
    ring->broken = false;
}

uint32_t ecgs_outbox_waiting_bytes(const OutboxRing *ring) {
    return outbox_span(ring, ring->unsent.at, ring->newest.at);
}

static bool outbox_start(OutboxRing *ring, OutboxEntry entry) {
    ring->going_at = entry.at;
    ring->going_left = entry.size;
    return true;
}

bool ecgs_outbox_start_next(OutboxRing *ring) {
    return ring->unsent.at != ring->newest.at && outbox_start(ring, outbox_leave_queue(ring));
}

bool ecgs_outbox_start_segment(OutboxRing *ring, uint64_t *segment) {
    if (*segment >= ring->unsent.segment) return false;
    if (*segment < ring->again.segment) ring->again = ring->oldest;
    while (ring->again.at != ring->unsent.at) {
        uint64_t number = ring->again.segment;
        OutboxEntry entry = outbox_step(ring, &ring->again);
        if (entry.kind == OUTBOX_RESTART_POINT
                ? number >= *segment
                : entry.kind == OUTBOX_SEGMENT && number == *segment) {
            *segment = number + 1;
            return outbox_start(ring, entry);
        }
    }
    return false;
}

bool ecgs_outbox_start_record(OutboxRing *ring, uint64_t record) {
    if (record < ring->oldest.record || record >= ring->unsent.record) return false;
    OutboxPlace place = ring->oldest;
    OutboxEntry entry;
    do entry = outbox_step(ring, &place);
    while (place.record <= record);
    return outbox_start(ring, entry);
}

size_t ecgs_outbox_copy(OutboxRing *ring, uint8_t *bytes, size_t room) {
    size_t size = 0;
    for (; size < room && ring->going_left; ring->going_left--) {
        bytes[size++] = ring->bytes[ring->going_at];
        ring->going_at = outbox_after(ring, ring->going_at, 1);
    }
    if (!ring->going_left) ring->loose = false;
    return size;
}
