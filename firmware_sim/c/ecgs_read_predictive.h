/* SPDX-License-Identifier: Apache-2.0 */
/* The PREDICTIVE mode, for the decoder. */
#ifndef ECGS_READ_PREDICTIVE_H
#define ECGS_READ_PREDICTIVE_H

#include "ecgs_read_state.h"

/* Decodes the pieces from the arithmetic code, which must be open. */
void ecgs_get_predictive(Pieces *p);

#endif
