/* SPDX-License-Identifier: Apache-2.0 */
/* A signal from its wavelet coefficients. */
#ifndef ECGS_READ_SIGNAL_H
#define ECGS_READ_SIGNAL_H

#include "ecgs_bands.h"

/* Reads grid->length values into s->scratch, and uses up s->coefficients.
 * If `shaped`, s->signal holds the prediction that they correct. */
void ecgs_get_signal(Stream *s, Lead *lead, const Grid *grid, bool shaped);

#endif
