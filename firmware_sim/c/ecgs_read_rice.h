/* SPDX-License-Identifier: Apache-2.0 */
/* The RICE mode, for the decoder. */
#ifndef ECGS_READ_RICE_H
#define ECGS_READ_RICE_H

#include "ecgs_read_state.h"

/* Decodes the pieces from the payload after its first byte, and says whether it was sound.
 * It overwrites the check that follows the payload. */
bool ecgs_get_rice(Pieces *p, uint8_t *bytes, int32_t size);

#endif
