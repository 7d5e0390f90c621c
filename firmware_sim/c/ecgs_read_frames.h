/* SPDX-License-Identifier: Apache-2.0 */
/* Finds frames in bytes. */
#ifndef ECGS_READ_FRAMES_H
#define ECGS_READ_FRAMES_H

#include "ecgs_read_bytes.h"

/* The frame that is being gathered, with its stuffing undone. */
typedef struct {
    uint8_t *bytes;
    size_t room;        /* for them, with FRAME_SLACK to spare */
    size_t size;        /* how many there are */
    uint64_t wire_size; /* the bytes that they came from */
    uint8_t code;       /* of the block at hand, or 0 before the first */
    uint8_t left;       /* the bytes that this block still lacks */
    bool dropped;       /* it did not fit, so the rest is only counted */
} InFrame;

/* How many bytes come before the first zero. */
size_t ecgs_bytes_before_zero(const uint8_t *bytes, size_t size);
/* The room that the frame needs if it is to take so many more bytes, and then end. */
INLINE uint64_t room_needed(const InFrame *f, size_t more) { return f->wire_size + more; }
/* None of the bytes may be zero, and unless the frame is dropped there must be room for them. */
void ecgs_gather(InFrame *f, const uint8_t *bytes, size_t size);
void ecgs_end_frame(InFrame *f);
/* zlib's. */
uint32_t ecgs_body_crc(const uint8_t *bytes, size_t size, uint32_t seed);

INLINE void forget_frame(InFrame *f) { *f = (InFrame){.bytes = f->bytes, .room = f->room}; }

#endif
