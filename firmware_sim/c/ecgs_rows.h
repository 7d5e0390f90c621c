/* SPDX-License-Identifier: Apache-2.0 */
/* A piece, or its prediction, in a row. */
#ifndef ECGS_ROWS_H
#define ECGS_ROWS_H

#include "ecgs_state.h"

void ecgs_load(const Lead *lead, int shift, int32_t *out);
void ecgs_add_base(const Stream *s, const Lead *lead, int sign, bool linked, int32_t *out_q4);

#endif
