/* SPDX-License-Identifier: Apache-2.0 */
/* Finds the beats of the guide lead. */
#ifndef ECGS_MATCH_H
#define ECGS_MATCH_H

#include "ecgs_state.h"

void ecgs_find_beats(Stream *s, int64_t step_q4);
int ecgs_choose_grid(const Stream *s, int64_t step_q4, int leads);

#endif
