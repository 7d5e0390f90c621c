/* SPDX-License-Identifier: Apache-2.0 */
/* The TRANSFORM mode, for the decoder. */
#ifndef ECGS_READ_TRANSFORM_H
#define ECGS_READ_TRANSFORM_H

#include "ecgs_read_state.h"

/* Decodes the pieces from the arithmetic code, which must be open. */
void ecgs_get_transform(Pieces *p);

#endif
