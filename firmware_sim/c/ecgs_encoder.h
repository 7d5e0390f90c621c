/* SPDX-License-Identifier: Apache-2.0 */
/* Private: the encoder, which is a Stream and what its frames need. */
#ifndef ECGS_ENCODER_H
#define ECGS_ENCODER_H

#include "ecgs_state.h"

/* Records that came before the first segment. They wait in the memory that the encoder leaves. */
typedef struct {
    void (*release)(ecgs_encoder *); /* a pointer, so that only those who annotate link it */
    uint32_t size;                   /* of `texts` */
    char texts[];                    /* the JSON of each, and a zero byte */
} EarlyRecords;

typedef struct ecgs_encoder {
    bool short_seen;            /* a short segment was written, so no other may follow */
    bool finished;              /* the end of the stream was written */
    volatile bool restart_next; /* set by ecgs_restart, perhaps from an interrupt */
    volatile bool busy;         /* a call is at work, and may be inside `write` */
    uint8_t chosen_mode;        /* for the segments up to the next restart point */
    const ecgs_config *config;  /* the caller's */
    ecgs_write *write;          /* takes the stream's bytes */
    void *user;                 /* the first argument of `write` */
    uint32_t records;           /* of metadata, written or waiting */
    uint64_t segments;          /* written so far */
    uint64_t samples;           /* of one lead in those segments, with its gaps */
    uint32_t crc;               /* the running check of the frame being written */
    uint32_t until_restart;     /* the segments before the next regular restart point */
    EarlyRecords *early;        /* in use if there are records, but no segments yet */
    uint32_t spare_bytes;       /* the room there */
    Stream stream;
} Encoder;

#endif
