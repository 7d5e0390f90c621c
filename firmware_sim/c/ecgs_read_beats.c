/* SPDX-License-Identifier: Apache-2.0 */
/* The reading form of ecgs_track.h, which two modes share. */
#include "ecgs_read_beats.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_track.h"

void ecgs_get_beats(Pieces *p) {
    p->stream.rate = p->rate;
    if (p->stream.track->length) code_beats(&p->stream, READING, 0, false);
}
#endif
