/* SPDX-License-Identifier: Apache-2.0 */
/* The fields that headers and records are made of. */
#include "ecgs_read_fields.h"

#ifndef ECGS_NO_DECODER

/* The powers of ten between which a double holds a number. A smaller one becomes zero. */
enum { LEAST_POWER = -324, GREATEST_POWER = 308 };

uint64_t ecgs_field_uint(Fields *f, uint64_t highest) {
    uint64_t value = 0;
    for (int shift = 0; shift < 63 && f->at < f->size && !f->failed; shift += 7) {
        uint8_t byte = f->bytes[f->at++];
        value |= (uint64_t)(byte & 0x7F) << shift;
        if (value > highest) break;
        if (byte < 0x80) return value;
    }
    f->failed = true;
    return 0;
}

static int64_t unzigzag64(uint64_t value) { return (int64_t)(value >> 1 ^ (0u - (value & 1))); }

int64_t ecgs_field_int(Fields *f) { return unzigzag64(ecgs_field_uint(f, ANY_UINT)); }

int ecgs_compare_size(ecgs_number number, int power) {
    int64_t digits = abs64(number.digits), unit = 1;
    if (!digits) return -1;
    for (; power > number.exponent; power--, unit *= 10)
        if (unit > digits || unit > INT64_MAX / 10) return -1;
    return power < number.exponent ? 1 : (digits > unit) - (digits < unit);
}

ecgs_number ecgs_field_number(Fields *f) {
    uint64_t first = ecgs_field_uint(f, ANY_UINT);
    int64_t exponent = (first & 7) == WRITTEN_EXPONENT ? ecgs_field_int(f) : -(int64_t)(first & 7);
    ecgs_number number = {unzigzag64(first >> 3), ecgs_clamp(exponent, -2 * LEAST_POWER)};
    f->failed |= ecgs_compare_size(number, GREATEST_POWER) > 0;
    return f->failed || ecgs_compare_size(number, LEAST_POWER) <= 0 ? (ecgs_number){0, 0} : number;
}

ecgs_text ecgs_field_text(Fields *f) {
    size_t first = (size_t)ecgs_field_uint(f, 2 * MAX_TEXT_BYTES + 1), size = first >> 1;
    if (first & 1 && size <= f->size - f->at) {
        f->at += size;
        return (ecgs_text){(const char *)f->bytes + f->at - size, size};
    }
    f->failed |= first & 1 || size >= sizeof COMMON_TEXTS / sizeof *COMMON_TEXTS;
    const char *text = COMMON_TEXTS[f->failed ? 0 : size];
    const volatile char *end = text; /* so that the compiler does not call strlen */
    while (*end) end++;
    return (ecgs_text){text, (size_t)(end - text)};
}
#endif
