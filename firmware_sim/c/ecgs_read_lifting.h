/* SPDX-License-Identifier: Apache-2.0 */
/* The inverse wavelet transform, on bands that lie one after another. */
#ifndef ECGS_READ_LIFTING_H
#define ECGS_READ_LIFTING_H

#include "ecgs_state.h"

/* `values` holds `size` values: the approximation, then its details. It is used up, and `out` gets
 * the approximation of the next finer level. */
void ecgs_unlift(const Stream *s, int32_t *values, int32_t size, int32_t *out);

#endif
