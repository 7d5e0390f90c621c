/* SPDX-License-Identifier: Apache-2.0 */
/* The encoder's levels, with their bands interleaved. */
#ifndef ECGS_INTERLEAVED_H
#define ECGS_INTERLEAVED_H

#include "ecgs_bands.h"

void ecgs_open_context(const Stream *s, const Lead *lead, const Grid *grid, const Band *band,
                       int index, const int32_t *levels, Context *context);
int32_t ecgs_known_q10(const Grid *grid, const Band *band, const Context *context, int32_t i);
void ecgs_put_levels(Stream *s, Lead *lead, const Grid *grid, const int32_t *levels);
void ecgs_rebuild(const Stream *s, const Grid *grid, int32_t *levels);

#endif
