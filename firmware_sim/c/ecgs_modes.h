/* SPDX-License-Identifier: Apache-2.0 */
/* The choice of a mode, and one segment through it. */
#ifndef ECGS_MODES_H
#define ECGS_MODES_H

#include "ecgs_state.h"

/* Whether this build can write the mode. Only ecgs_modes.c decides that, so files that were
 * compiled with different switches cannot disagree. */
bool ecgs_has_mode(int mode);
/* Whether PREDICTIVE may beat TRANSFORM on a piece with this mean squared error at most. */
bool ecgs_is_contested(const Stream *s, int64_t mean_square, int32_t max_error, int64_t allowance);
/* The mode of a lossy restart group, from its first segment. */
uint8_t ecgs_better_mode(Stream *s);
/* Encodes the leads' pieces into s->payload, and returns its size. */
int32_t ecgs_run(Stream *s, int mode, bool restart);

#endif
