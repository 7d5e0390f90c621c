/* SPDX-License-Identifier: Apache-2.0 */
/* Writes decisions and numbers through the arithmetic coder, and plain packed bits. */
#ifndef ECGS_CODER_H
#define ECGS_CODER_H

#include "ecgs_models.h"

INLINE void start_payload(Stream *s) {
    s->coder = (Coder){0, 0, 0};
    s->data = s->payload;
    s->room = s->payload_room;
}

INLINE void start_code(Stream *s) { s->coder.width = first_width(s); }

int32_t ecgs_finish_code(Stream *s);
void ecgs_put_bit(Stream *s, int model, bool bit, int rate);
void ecgs_put_plain(Stream *s, uint32_t value, int count);
int ecgs_first_model(int table, int32_t expected_q10);
void ecgs_put_unsigned(Stream *s, int table, int32_t expected_q10, int32_t value);
void ecgs_put_sample(Stream *s, int32_t units, int32_t expected_q10, int more_plain_bits);
void ecgs_put_signed(Stream *s, int table, int32_t expected_q10, int32_t value);
int64_t ecgs_put_large(Stream *s, uint64_t value);
Coder ecgs_begin_trial(Stream *s);
int64_t ecgs_end_trial(Stream *s, Coder before);
void ecgs_put_bits(Stream *s, uint32_t value, int count);
int32_t ecgs_finish_bits(Stream *s);

#endif
