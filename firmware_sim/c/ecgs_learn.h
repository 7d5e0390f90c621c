/* SPDX-License-Identifier: Apache-2.0 */
/* The mean of each shape of beat, and the updates of its template. */
#ifndef ECGS_LEARN_H
#define ECGS_LEARN_H

#include "ecgs_state.h"

void ecgs_seed_ideal(Stream *s, int slot, int32_t peak);
void ecgs_learn_ideals(Stream *s, Lead *lead);
void ecgs_update_templates(Stream *s, Lead *lead, int step_code);

#endif
