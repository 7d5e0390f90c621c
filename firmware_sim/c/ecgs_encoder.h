/* Private: the encoder, which is a Stream and what its frames need. */
#ifndef ECGS_ENCODER_H
#define ECGS_ENCODER_H

#include "ecgs_state.h"

typedef struct ecgs_encoder {
    bool short_seen;            /* a short segment was written, so no other may follow */
    bool finished;              /* the end of the stream was written */
    volatile bool restart_next; /* set by ecgs_restart, perhaps from an interrupt */
    uint8_t chosen_mode;        /* for the segments up to the next restart point */
    const ecgs_config *config;  /* the caller's */
    ecgs_write *write;          /* takes the stream's bytes */
    void *user;                 /* the first argument of `write` */
    uint64_t segments;          /* written so far */
    uint64_t samples;           /* of one lead in those segments, with its gaps */
    uint32_t crc;               /* the running check of the frame being written */
    uint32_t until_restart;     /* the segments before the next regular restart point */
    Stream stream;
} Encoder;

#endif
