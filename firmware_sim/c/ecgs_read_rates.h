/* SPDX-License-Identifier: Apache-2.0 */
/* A lead's rate in whole Hz. */
#ifndef ECGS_READ_RATES_H
#define ECGS_READ_RATES_H

#include "ecgs_state.h"
#include "ecgstream_decoder.h"

/* A positive double: mantissa / 2^shift, with 53 bits in the mantissa. */
typedef struct {
    uint64_t mantissa;
    int shift;
} Binary;

/* The double nearest to a rate of 10^-6 to 10^9 Hz, whose digits are below 2^60. */
Binary ecgs_binary_rate(ecgs_number fs);
int32_t ecgs_whole_rate(Binary fs, uint32_t multiple);

#endif
