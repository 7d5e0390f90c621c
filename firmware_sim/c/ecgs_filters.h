/* SPDX-License-Identifier: Apache-2.0 */
/* PREDICTIVE's inner loop, for the encoder. */
#ifndef ECGS_FILTERS_H
#define ECGS_FILTERS_H

#include "ecgs_state.h"

void ecgs_put_stretch(Stream *s, Lead *lead, int32_t first, int32_t stop, int slot, int32_t origin);

#endif
