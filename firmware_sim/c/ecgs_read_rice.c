/* The RICE mode: a filter for each piece, and adaptive Rice codes. */
#include "ecgs_read_rice.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_links.h"
#include "ecgs_read_bits.h"
#include "ecgs_read_lanes.h"
#include "ecgs_read_links.h"
#include "ecgs_rice.h"
#include "ecgs_vectors.h"

enum { LONGEST_GOLOMB_BITS = 27 };

/* One beyond the limit fails the payload. */
static int32_t get_golomb(Stream *s, Bits *bits, int order, int32_t limit) {
    fetch_bits(bits);
    int low_bits = order + take_zeros(bits, LONGEST_GOLOMB_BITS - order);
    int32_t value = unzigzag32((1u << low_bits) + take_held(bits, low_bits) - (1u << order));
    s->failed |= abs32(value) > limit;
    return within(value, limit);
}

/* Decodes the values after the first. */
INLINE void get_values(bool avx2, Bits *from, const int32_t *weights, int size_bits,
                       int32_t *restrict values, int32_t count) {
    Bits bits = *from;
    int64_t mean_q4 = BIT64(4 + size_bits);
    const int32_t knee = RICE_KNEE << size_bits, half = 1 << (RICE_WEIGHT_BITS - 1);
    /* Each change is added at once to the sums of the later samples that it helps to predict. */
    const int32_t later[MIXED] = {weights[2], weights[3], weights[4], weights[5]},
                  zeros_only[MIXED] = {0};
    Lanes later_weights, sums;
    load_lanes(avx2, &later_weights, later);
    load_lanes(avx2, &sums, zeros_only);
    int32_t last = 0, before = 0, value = values[0];
    for (int32_t i = 1; i < count; i++) {
        fetch_bits(&bits);
        int low_bits = rice_bits(mean_q4), zeros = take_zeros(&bits, RICE_ESCAPE);
        uint32_t error = zeros == RICE_ESCAPE
                             ? take_held(&bits, 32)
                             : (uint32_t)zeros << low_bits | take_held(&bits, low_bits);
        mean_q4 = rice_mean_q4(mean_q4, error);
        int32_t total = add32(pass_on_lanes(avx2, &sums, &later_weights, before), half);
        total = add32(add32(total, mul32(weights[1], before)), mul32(weights[0], last));
        total = add32(total, mul32(weights[RICE_ORDER], steep_part(last, before, knee)));
        before = last;
        last = add32(unzigzag32(error), total >> RICE_WEIGHT_BITS);
        values[i] = value = add32(value, last);
    }
    *from = bits;
}

static void get_filtered_plain(Bits *from, const int32_t *weights, int size_bits, int32_t *values,
                               int32_t count) {
    get_values(false, from, weights, size_bits, values, count);
}

#ifdef MAY_HAVE_AVX2
FOR_AVX2 __attribute__((flatten)) static void get_filtered_avx2(Bits *from, const int32_t *weights,
                                                                int size_bits, int32_t *values,
                                                                int32_t count) {
    get_values(true, from, weights, size_bits, values, count);
}
#endif

/* Fails the payload unless every value is a sample. */
INLINE void check_samples(Stream *s, const int32_t *values, int32_t count) {
    uint32_t highest = 0;
    for (int32_t i = 0; i < count; i++)
        highest = MAX(highest, (uint32_t)sub32(values[i], SAMPLE_MIN));
    s->failed |= highest > SAMPLE_MAX - SAMPLE_MIN;
}

VECTOR_FORMS(check_samples, (Stream * s, const int32_t *values, int32_t count), (s, values, count))

static void get_rice_piece(Pieces *p, Bits *bits, Lead *lead) {
    Stream *s = &p->stream;
    int32_t *values = p->samples[lead->index];
    for (int link = 0; link < link_count(lead); link++)
        lead->links[link] = get_golomb(s, bits, RICE_LINK_ORDER, MAX_LINK);
    values[0] = unzigzag32(take_bits(bits, (int)take_bits(bits, LENGTH_BITS)));
    int size_bits = (int)take_bits(bits, LENGTH_BITS);
    if (size_bits == RICE_CONSTANT) {
        for (int32_t i = 1; i < lead->count; i++) values[i] = values[0];
    } else {
        int32_t weights[RICE_ORDER + 1];
        for (int i = 0; i <= RICE_ORDER; i++)
            weights[i] = get_golomb(s, bits, RICE_WEIGHT_ORDER, RICE_MAX_WEIGHT);
        FASTEST(s, get_filtered,
                (bits, weights, min32(size_bits, RICE_MAX_SIZE_BITS), values, lead->count));
    }
    ecgs_add_linked(p, lead, DECODED, values);
    FASTEST(s, check_samples, (s, values, lead->count));
}

bool ecgs_get_rice(Pieces *p, const uint8_t *bytes, int32_t size) {
    Bits bits = open_bits(bytes, size);
    EACH_LEAD(&p->stream, lead) {
        if (lead->count) get_rice_piece(p, &bits, lead);
        if (p->stream.failed || bytes_taken(&bits) > size) return false;
    }
    return bytes_taken(&bits) == size;
}
#endif
