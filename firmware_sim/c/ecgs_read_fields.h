/* SPDX-License-Identifier: Apache-2.0 */
/* Reads the fields of a frame, and never past it. */
#ifndef ECGS_READ_FIELDS_H
#define ECGS_READ_FIELDS_H

#include "ecgs_state.h"
#include "ecgstream_decoder.h"

typedef struct {
    const uint8_t *bytes;
    size_t size, at;
    bool failed; /* a field was cut short or out of range. It, and every later one, reads as 0 */
} Fields;

#define ANY_UINT UINT64_MAX

uint64_t ecgs_field_uint(Fields *f, uint64_t highest);
int64_t ecgs_field_int(Fields *f);
ecgs_number ecgs_field_number(Fields *f);
ecgs_text ecgs_field_text(Fields *f);
/* -1, 0 or 1, as the number's size is below, at or above 10^power. */
int ecgs_compare_size(ecgs_number number, int power);

#endif
