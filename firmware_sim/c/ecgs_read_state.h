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

typedef struct {
    Stream stream;
    Channel *channels; /* one for each lead */
    int32_t **samples; /* each lead's piece, and later the same with its gaps opened */
    int32_t rate;      /* of the fastest leads */
    int32_t multiple;  /* theirs */
} Pieces;

#endif
