/* SPDX-License-Identifier: Apache-2.0 */
/* A segment's beats, for the decoder. */
#ifndef ECGS_READ_BEATS_H
#define ECGS_READ_BEATS_H

#include "ecgs_read_state.h"

/* Reads the new beats, if any lead is tracked. */
void ecgs_get_beats(Pieces *p);

#endif
