/* SPDX-License-Identifier: Apache-2.0 */
/* What the decoder of payloads keeps beside the Stream. */
#ifndef ECGS_READ_STATE_H
#define ECGS_READ_STATE_H

#include "ecgs_state.h"

/* What a lead has only in the decoder. */
typedef struct {
    int32_t rate;      /* in whole Hz */
    int32_t multiple;  /* its samples for each one at the base rate */
    int64_t mean_q4;   /* PREDICTIVE: the running mean of its level */
    int32_t size;      /* its samples in this segment, with its gaps */
    uint32_t runs_at;  /* where the frame lists those gaps */
    int32_t run_count; /* how many it lists */
    int32_t gap_start; /* of the next gap that has not been reported */
    int32_t gap_size;  /* 0 if there is none */
    int32_t gap_cause;
} Channel;

/* The levels that a lead's samples can have. A list is kept while the kind is another. */
typedef struct {
    uint8_t kind;
    uint8_t shift;           /* LIST: from half counts above the origin to a bucket */
    uint32_t factor;         /* FACTOR */
    int32_t origin;          /* the level of rank 0 */
    uint32_t span_q1;        /* LIST: from its lowest level to its highest */
    int32_t count, room;     /* of the list */
    int32_t *levels;         /* in rising order */
    uint16_t *buckets;       /* the rank nearest to the start of each; all leads share the row */
    int64_t step_q12;        /* the usual spacing of the levels */
    int32_t slips[2][SLIPS]; /* the latest ones, after an even and an odd number of steps */
} Palette;

/* The most levels in the list of a lead that has so many samples in a segment. */
INLINE int32_t list_room(int32_t piece_samples) {
    return clamp32(PALETTE_PIECES * piece_samples, MIN_PALETTE, MAX_PALETTE);
}

/* A list with this room has up to 2^bits + 1 buckets. */
INLINE int bucket_bits(int32_t room) { return bit_length32((uint32_t)room - 1); }

typedef struct {
    Stream stream;
    Palette *palettes; /* one for each lead, if the memory has room for them */
    bool has_palettes; /* whether this restart group announces them */
    Channel *channels; /* one for each lead */
    int32_t **samples; /* each lead's piece, and later the same with its gaps opened */
    int32_t rate;      /* of the fastest leads */
    int32_t multiple;  /* theirs */
} Pieces;

#endif
