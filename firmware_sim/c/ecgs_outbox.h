/* SPDX-License-Identifier: Apache-2.0 */
/* The sender's state. ecgs_outbox.c speaks the protocol, and ecgs_outbox_ring.c keeps the frames.
 */
#ifndef ECGS_OUTBOX_H
#define ECGS_OUTBOX_H

#include "ecgs_box.h"

/* What the ring needs to know of a frame. */
typedef enum { OUTBOX_SEGMENT, OUTBOX_RESTART_POINT, OUTBOX_RECORD, OUTBOX_OTHER } OutboxKind;

/* A place between two entries, and how many segments and records of the stream come before it.
 * Those in the ring are numbered without a break, so an entry need not store its numbers. */
typedef struct {
    uint64_t segment, record;
    uint32_t at;
} OutboxPlace;

/* An entry is four bytes for its size and kind, and then a frame as it goes on the wire.
 *
 *     | loose | sent entries | waiting entries | filling | free |
 *             ^ oldest       ^ unsent          ^ newest
 *
 * A frame that has begun to go is always finished. If its entry has to make room meanwhile, the
 * rest of it stays as loose bytes before the oldest entry. */
typedef struct {
    OutboxPlace oldest, unsent, newest;
    OutboxPlace again; /* how far the search for frames to send again has come */
    uint64_t dropped_segments, dropped_records, dropped_bytes;
    uint8_t *bytes;
    uint32_t size;
    uint32_t filling_bytes;        /* of the entry that is being written */
    uint32_t going_at, going_left; /* the rest of the frame that is being read */
    uint32_t waiting_restart_points;
    bool loose;
    bool too_large; /* the entry that is being written does not fit, even alone */
    bool broken;    /* a segment was dropped, and no restart point has come since */
} OutboxRing;

/* Adds to the entry that is being written, and makes room if need be. */
void ecgs_outbox_fill(OutboxRing *ring, const uint8_t *bytes, uint32_t size);
/* Makes that entry wait, or drops it if it did not fit or could not be decoded. */
void ecgs_outbox_commit(OutboxRing *ring, OutboxKind kind, uint32_t wire_bytes);
/* Drops every entry, and numbers those that follow from 0. */
void ecgs_outbox_empty(OutboxRing *ring);
uint32_t ecgs_outbox_waiting_bytes(const OutboxRing *ring);

/* Each of these three makes a frame go, or returns false if it has none. */
bool ecgs_outbox_start_next(OutboxRing *ring);
/* Starts the sent segment `*segment`, or else a later restart point, and counts on from it. */
bool ecgs_outbox_start_segment(OutboxRing *ring, uint64_t *segment);
bool ecgs_outbox_start_record(OutboxRing *ring, uint64_t record);
/* Copies what there is room for of the frame that is going. */
size_t ecgs_outbox_copy(OutboxRing *ring, uint8_t *bytes, size_t room);

#endif
