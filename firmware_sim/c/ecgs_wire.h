/* SPDX-License-Identifier: Apache-2.0 */
/* Frames on the wire. */
#ifndef ECGS_WIRE_H
#define ECGS_WIRE_H

#include "ecgs_encoder.h"

/* A frame leaves block by block, through a row that the finished payload no longer needs. */
typedef struct {
    Encoder *e;
    uint8_t *block;
    int size;
    uint32_t crc;
} OutFrame;

OutFrame ecgs_open_frame(Encoder *e, uint32_t seed);
void ecgs_put_byte(OutFrame *f, uint32_t byte);
void ecgs_put_uint(OutFrame *f, uint64_t value);
/* Returns the seed of the next frame's check. */
uint32_t ecgs_close_frame(OutFrame *f, uint32_t mask);
void ecgs_send_zero(Encoder *e);

#endif
