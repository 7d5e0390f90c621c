/* SPDX-License-Identifier: Apache-2.0 */
/* What a stream has brought so far, by which a late or repeated frame is known. */
#ifndef ECGS_READ_HISTORY_H
#define ECGS_READ_HISTORY_H

#include "ecgs_state.h"
#include "ecgstream_decoder.h"

typedef struct {
    uint64_t first, second;
} Memo;

/* The last `room` of a kind. */
typedef struct {
    Memo *memos;
    uint32_t room, count;
    uint32_t next;  /* where the next one goes */
    bool overflown; /* whether any has been forgotten */
} MemoRing;

typedef struct {
    MemoRing restarts;    /* the start and the check of each restart point */
    MemoRing losses;      /* the start and the stop of each stretch whose frames were lost */
    MemoRing records;     /* the number of each metadata record */
    uint64_t next_record; /* one more than the highest of those numbers */
} History;

/* Whether a frame is one from the past, and whether the full history might have said otherwise. */
typedef struct {
    bool stale, doubtful;
} Verdict;

void ecgs_clear_history(History *h);
void ecgs_remember(MemoRing *ring, uint64_t first, uint64_t second);
/* A restart point with the stream's header that is not in order. It is stale, or begins a stream.
 */
Verdict ecgs_judge_restart(const History *h, uint64_t start, uint32_t check, bool ended,
                           bool after_preamble);
/* It is remembered, unless it is stale. */
Verdict ecgs_judge_record(History *h, uint64_t number);

#endif
