/* SPDX-License-Identifier: Apache-2.0 */
/* The start of a segment. */
#ifndef ECGS_SEGMENT_H
#define ECGS_SEGMENT_H

#include "ecgs_state.h"

/* A restart point or a change of mode forgets everything. `length` is that of the tracked leads. */
void ecgs_begin_segment(Stream *s, int mode, bool restart, int32_t length);
/* The part of that which RICE needs, with no models and no beats. Says whether it forgot. */
bool ecgs_begin_leads(Stream *s, int mode, bool restart);

#endif
