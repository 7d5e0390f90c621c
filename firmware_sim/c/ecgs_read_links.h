/* SPDX-License-Identifier: Apache-2.0 */
/* What a lead's links predict. */
#ifndef ECGS_READ_LINKS_H
#define ECGS_READ_LINKS_H

#include "ecgs_read_state.h"

/* Adds what they predict from the earlier leads' DECODED samples, or from their RESIDUAL. */
void ecgs_add_linked(const Pieces *p, const Lead *lead, int kind, int32_t *out);
/* Says whether the lead has new weights. */
bool ecgs_get_links(Stream *s, Lead *lead);

#endif
