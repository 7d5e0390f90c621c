/* SPDX-License-Identifier: Apache-2.0 */
/* Frames on the wire: a zero byte, COBS/R and a CRC-32. */
#include "ecgs_read_frames.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_read_tables.h"

size_t ecgs_bytes_before_zero(const uint8_t *bytes, size_t size) {
    const uint64_t ones = UINT64_MAX / 255;
    size_t at = 0;
    for (uint64_t word; size - at >= sizeof word; at += sizeof word) {
        memcpy(&word, bytes + at, sizeof word);
        if ((word - ones) & ~word & ones << 7) break;
    }
    while (at < size && bytes[at]) at++;
    return at;
}

void ecgs_gather(InFrame *f, const uint8_t *bytes, size_t size) {
    f->wire_size += size;
    for (size_t at = 0; at < size && !f->dropped;) {
        if (!f->left) {
            if (f->code && f->code != LONGEST_BLOCK) f->bytes[f->size++] = 0;
            f->code = bytes[at++];
            f->left = (uint8_t)(f->code - 1);
        }
        size_t now = MIN(size - at, f->left);
        memcpy(f->bytes + f->size, bytes + at, now);
        f->size += now, at += now;
        f->left = (uint8_t)(f->left - now);
    }
}

void ecgs_end_frame(InFrame *f) {
    if (f->left) f->bytes[f->size++] = f->code; /* the last byte stood in for the last code */
    memset(f->bytes + f->size, 0, FRAME_SLACK);
}

uint32_t ecgs_body_crc(const uint8_t *bytes, size_t size, uint32_t seed) {
    uint32_t crc = ~seed;
#ifndef __OPTIMIZE_SIZE__ /* several times as fast, for 4 KiB */
    for (; size >= 4; size -= 4, bytes += 4) {
        crc ^= little_32(bytes);
        crc = CRC_SLICES[768 + (crc & 255)] ^ CRC_SLICES[512 + (crc >> 8 & 255)] ^
              CRC_SLICES[256 + (crc >> 16 & 255)] ^ CRC_SLICES[crc >> 24];
    }
#endif
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int half = 0; half < 2; half++) crc = crc >> 4 ^ CRC_NIBBLES[crc & 15];
    }
    return ~crc;
}
#endif
