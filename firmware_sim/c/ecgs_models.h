/* SPDX-License-Identifier: Apache-2.0 */
/* The models of the arithmetic code, as its writer and its reader use them. */
#ifndef ECGS_MODELS_H
#define ECGS_MODELS_H

#include "ecgs_state.h"

#define BOTTOM (1u << 24) /* a narrower range is widened by a byte */

/* The first byte of TRANSFORM's code stays below those that name the other modes. */
INLINE uint32_t first_width(const Stream *s) {
    return s->mode == TRANSFORM ? (uint32_t)PREDICTIVE << 24 : UINT32_MAX;
}

/* A model holds the probability of a zero, in Q16. This is the part of a range that a zero takes.
 */
INLINE uint32_t zero_width(uint32_t width, uint32_t model) { return (width >> 15) * (model >> 1); }

INLINE uint16_t after_zero(uint32_t model, int rate) {
    return (uint16_t)(model + ((0xFFFF - model) >> rate));
}
INLINE uint16_t after_one(uint32_t model, int rate) { return (uint16_t)(model - (model >> rate)); }

/* Where the models for an expected size start, and how many low bits are sent plainly. */
INLINE int first_model(int table, int32_t expected_q10, int *plain_bits) {
    uint32_t expected = (uint32_t)max32(expected_q10, 2);
    int low_bits = bit_length32(expected) - 2;
    *plain_bits = max32(low_bits - (MODELLED_BITS - 2), 0);
    return (table * CONTEXTS + 2 * min32(low_bits, MODELLED_BITS - 1) +
            (int)(expected >> low_bits & 1)) *
           PLACES;
}

#endif
