/* SPDX-License-Identifier: Apache-2.0 */
/* The frames that the encoder writes. */
#ifndef ECGS_FRAMES_H
#define ECGS_FRAMES_H

#include "ecgs_encoder.h"

typedef struct {
    const ecgs_gap *list; /* the caller's gaps in this segment */
    size_t count;         /* how many there are */
} Gaps;

bool ecgs_next_run(Gaps gaps, int lead, size_t *at, ecgs_gap *run);
void ecgs_write_segment(Encoder *e, bool restart, int32_t length, Gaps gaps, int32_t size);
void ecgs_write_end(Encoder *e);

#endif
