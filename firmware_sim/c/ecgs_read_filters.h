/* SPDX-License-Identifier: Apache-2.0 */
/* PREDICTIVE's inner loop, for the decoder. */
#ifndef ECGS_READ_FILTERS_H
#define ECGS_READ_FILTERS_H

#include "ecgs_read_state.h"
#include "ecgs_stretches.h"

/* The lead's row holds what its links predict, and each decoded sample takes its place.
 * `palette` is NULL if it has none. */
void ecgs_get_stretch(Pieces *p, Lead *lead, const Palette *palette, Stretch stretch);

#endif
