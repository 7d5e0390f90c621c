/* SPDX-License-Identifier: Apache-2.0 */
/* The format rounds fs * rate_multiple as doubles, so that 64.1 * 5 gives 320 Hz and not 321.
 * This does the same with integers. */
#include "ecgs_read_rates.h"

#ifndef ECGS_NO_DECODER

enum { MANTISSA_BITS = 53, MULTIPLE_BITS = 16 };

/* Rounds a value that is followed by a fraction of `rest` / `whole`. A tie goes to the even one. */
static uint64_t to_nearest_even(uint64_t value, uint64_t rest, uint64_t whole) {
    return value + (2 * rest > whole || (2 * rest == whole && value & 1));
}

Binary ecgs_binary_rate(ecgs_number fs) {
    uint64_t rest = (uint64_t)fs.digits, divisor = 1;
    Binary binary = {0, 0};
    for (int i = 0; i < fs.exponent; i++) rest *= 10;
    for (int i = 0; i > fs.exponent; i--) divisor *= 5, binary.shift++;
    for (; divisor <= rest; divisor <<= 1) binary.shift--;
    for (; !(binary.mantissa >> (MANTISSA_BITS - 1)); binary.shift++) {
        rest <<= 1, binary.mantissa <<= 1;
        if (rest >= divisor) rest -= divisor, binary.mantissa++;
    }
    binary.mantissa = to_nearest_even(binary.mantissa, rest, divisor);
    return binary;
}

int32_t ecgs_whole_rate(Binary fs, uint32_t multiple) {
    /* The product has up to 69 bits. */
    const uint64_t mask = (1u << MULTIPLE_BITS) - 1, low = (fs.mantissa & mask) * multiple;
    uint64_t high = (fs.mantissa >> MULTIPLE_BITS) * multiple + (low >> MULTIPLE_BITS);
    int dropped = min32(ecgs_bit_length(high) + MULTIPLE_BITS - MANTISSA_BITS, MULTIPLE_BITS);
    uint64_t whole = (uint64_t)1 << dropped,
             kept = high << (MULTIPLE_BITS - dropped) | (low & mask) >> dropped;
    uint64_t halves =
        to_nearest_even(kept, low & (whole - 1), whole) >> min32(fs.shift - dropped - 1, 63);
    return (int32_t)max64(min64((int64_t)(halves + 1) >> 1, MAX_RATE_HZ), 1);
}
#endif
