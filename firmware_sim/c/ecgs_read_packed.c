/* SPDX-License-Identifier: Apache-2.0 */
/* The PACKED mode: the samples themselves. */
#include "ecgs_read_packed.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_read_bits.h"

bool ecgs_get_packed(Pieces *p, const uint8_t *bytes, int32_t size) {
    Bits bits = open_bits(bytes, size);
    bool shared = take_bits(&bits, 1), described = false;
    int32_t width = 0, lowest = 0;
    EACH_LEAD(&p->stream, lead) {
        if (!lead->count) continue;
        if (!described) {
            width = (int32_t)take_bits(&bits, LENGTH_BITS);
            lowest = (int32_t)take_bits(&bits, RANGE_BITS - LENGTH_BITS) + SAMPLE_MIN;
        }
        described = shared;
        int32_t *samples = p->samples[lead->index];
        for (int32_t i = 0; i < lead->count; i++) {
            int64_t sample = (int64_t)lowest + take_bits(&bits, width);
            if (sample > SAMPLE_MAX) return false;
            samples[i] = (int32_t)sample;
        }
        if (bytes_taken(&bits) > size) return false;
    }
    return bytes_taken(&bits) == size;
}
#endif
