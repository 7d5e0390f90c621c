/* SPDX-License-Identifier: Apache-2.0 */
/* The gaps inside a segment. */
#ifndef ECGS_READ_GAPS_H
#define ECGS_READ_GAPS_H

#include "ecgs_read_fields.h"
#include "ecgs_read_state.h"

/* Reads where each lead's gaps are listed, if any are, and counts the samples of its piece. */
void ecgs_read_gaps(Pieces *p, Fields *f, int32_t length, bool listed);
/* Moves the samples of each piece to their places. The frame's fields must have been sound. */
void ecgs_open_gaps(Pieces *p, Fields f);
/* Reports the segment's next gap in order of time, if it has one. A shared gap is reported once. */
bool ecgs_next_gap(Pieces *p, uint64_t segment_start, ecgs_event *event);

#endif
