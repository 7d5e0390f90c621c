/* SPDX-License-Identifier: Apache-2.0 */
/* The PACKED mode: the samples themselves, where no other mode takes fewer bytes. */
#include "ecgs_packed.h"

#include "ecgs_coder.h"

typedef struct {
    int32_t lowest, highest;
} Range;

APART Range widened(Range range, const Lead *lead, int32_t stride) {
    for (int32_t i = 0; i < lead->count; i += stride)
        range = (Range){min32(range.lowest, lead->piece[i]), max32(range.highest, lead->piece[i])};
    return range;
}

static int bits_for(Range range) {
    return bit_length32((uint32_t)max32(range.highest - range.lowest, 0));
}

static const Range NO_RANGE = {SAMPLE_MAX, SAMPLE_MIN};

typedef struct {
    Range all;     /* of every lead */
    bool shared;   /* whether that one range takes fewer bits than one for each lead */
    int32_t bytes; /* the most that a payload may take without being packed */
} Packing;

/* From every `stride`th sample. */
static Packing plan_packing(const Stream *s, int32_t stride) {
    Range all = NO_RANGE;
    int32_t total = 0, apart_bits = 0;
    EACH_LEAD(s, lead) {
        Range own = widened(NO_RANGE, lead, stride);
        all = (Range){min32(all.lowest, own.lowest), max32(all.highest, own.highest)};
        if (lead->count) apart_bits += RANGE_BITS + lead->count * bits_for(own);
        total += lead->count;
    }
    int32_t shared_bits = RANGE_BITS + total * bits_for(all);
    int32_t packed_bytes = 1 + (min32(apart_bits, shared_bits) + 8) / 8;
    return (Packing){all, shared_bits < apart_bits,
                     max32(packed_bytes, NEVER_PACKED_BYTES + total / 8)};
}

static int32_t put_packed(Stream *s, Packing packing) {
    bool described = false;
    s->mode = PACKED;
    start_payload(s);
    ecgs_put_bits(s, PACKED | (uint32_t)packing.shared << 8, 9);
    EACH_LEAD(s, lead) {
        if (!lead->count) continue;
        Range range = packing.shared ? packing.all : widened(NO_RANGE, lead, 1);
        int bits = bits_for(range);
        if (!described)
            ecgs_put_bits(s, (uint32_t)((range.lowest - SAMPLE_MIN) << LENGTH_BITS | bits),
                          RANGE_BITS);
        described = packing.shared;
        for (int32_t i = 0; i < lead->count; i++)
            ecgs_put_bits(s, (uint32_t)(lead->piece[i] - range.lowest), bits);
    }
    return ecgs_finish_bits(s);
}

int32_t ecgs_pack_if_smaller(Stream *s, int32_t size) {
    Packing packing;
    /* Some of the samples give a lower bound on the packed size, and that mostly settles it. */
    for (int32_t stride = 16; stride; stride >>= 4) {
        packing = plan_packing(s, stride);
        if (!s->failed && size <= packing.bytes) return size;
    }
    return put_packed(s, packing);
}
