/* SPDX-License-Identifier: Apache-2.0 */
/* The PACKED mode, for the decoder. */
#ifndef ECGS_READ_PACKED_H
#define ECGS_READ_PACKED_H

#include "ecgs_read_state.h"

/* Decodes the pieces from the payload after its first byte, and says whether it was sound. */
bool ecgs_get_packed(Pieces *p, const uint8_t *bytes, int32_t size);

#endif
