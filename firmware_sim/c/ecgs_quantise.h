/* SPDX-License-Identifier: Apache-2.0 */
/* The choice of levels. */
#ifndef ECGS_QUANTISE_H
#define ECGS_QUANTISE_H

#include "ecgs_bands.h"

int64_t ecgs_quantise(const Stream *s, const Lead *lead, const Grid *grid, int price_q8,
                      int32_t *levels);
int32_t ecgs_estimated_error_q8(const Stream *s, const Grid *grid);

#endif
