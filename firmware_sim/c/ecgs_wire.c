/* SPDX-License-Identifier: Apache-2.0 */
/* Frames on the wire: a CRC-32, COBS/R and a zero byte. */
#include "ecgs_wire.h"

OutFrame ecgs_open_frame(Encoder *e, uint32_t seed) {
    return (OutFrame){e, (uint8_t *)e->stream.scratch, 1, ~seed};
}

static void send_block(OutFrame *f, int code) {
    f->block[0] = (uint8_t)code;
    f->e->write(f->e->user, f->block, (size_t)f->size);
    f->size = 1;
}

void ecgs_send_zero(Encoder *e) {
    const uint8_t zero = 0;
    e->write(e->user, &zero, 1);
}

void ecgs_put_byte(OutFrame *f, uint32_t byte) {
    f->crc ^= byte;
    for (int i = 0; i < 2; i++) f->crc = f->crc >> 4 ^ CRC_NIBBLES[f->crc & 15];
    if (byte) f->block[f->size++] = (uint8_t)byte;
    if (!byte || f->size == LONGEST_BLOCK) send_block(f, f->size);
}

uint32_t ecgs_close_frame(OutFrame *f, uint32_t mask) {
    uint32_t crc = ~f->crc;
    for (int shift = 0; shift < 32; shift += 8) ecgs_put_byte(f, (crc ^ mask) >> shift & 0xFF);
    int code = f->size;
    if (code > 1 && f->block[code - 1] >= code) code = f->block[--f->size];
    send_block(f, code);
    ecgs_send_zero(f->e);
    return crc + 1;
}

void ecgs_put_uint(OutFrame *f, uint64_t value) {
    for (; value > 0x7F; value >>= 7) ecgs_put_byte(f, (value & 0x7F) | 0x80);
    ecgs_put_byte(f, (uint32_t)value);
}
