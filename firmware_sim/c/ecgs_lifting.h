/* SPDX-License-Identifier: Apache-2.0 */
/* The wavelet transform, in place. */
#ifndef ECGS_LIFTING_H
#define ECGS_LIFTING_H

#include "ecgs_bands.h"

void ecgs_analyse(const Grid *grid, int32_t *values);
void ecgs_synthesise(const Grid *grid, int32_t *values);

#endif
