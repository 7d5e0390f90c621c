/* SPDX-License-Identifier: Apache-2.0 */
/* Bytes in memory, with no library function but memcpy. */
#ifndef ECGS_READ_BYTES_H
#define ECGS_READ_BYTES_H

#include "ecgs_state.h"

/* This many bytes after a frame may be read, so that bits can be fetched a word at a time. */
enum { FRAME_SLACK = 16 };

INLINE uint32_t little_32(const uint8_t *b) {
    return b[0] | (uint32_t)b[1] << 8 | (uint32_t)b[2] << 16 | (uint32_t)b[3] << 24;
}

INLINE uint64_t little_64(const uint8_t *b) {
    return little_32(b) | (uint64_t)little_32(b + 4) << 32;
}

static inline bool same_bytes(const uint8_t *a, const uint8_t *b, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (a[i] != b[i]) return false;
    return true;
}

/* Within one block. The two places may overlap, so it goes in parts that do not. */
static inline void move_bytes(void *target, const void *source, size_t size) {
    uint8_t *to = target;
    const uint8_t *from = source;
    size_t distance = (size_t)(to < from ? from - to : to - from);
    for (size_t done = 0, now; distance && done < size; done += now) {
        now = MIN(size - done, distance);
        size_t at = to < from ? done : size - done - now;
        memcpy(to + at, from + at, now);
    }
}

#endif
