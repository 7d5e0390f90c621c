/* SPDX-License-Identifier: Apache-2.0 */
/* One payload, in whichever mode. */
#ifndef ECGS_READ_PAYLOAD_H
#define ECGS_READ_PAYLOAD_H

#include "ecgs_read_state.h"

/* Decodes each lead's piece, whose count is set, and says whether the payload was sound. */
bool ecgs_get_payload(Pieces *p, uint8_t *bytes, int32_t size, bool restart);

#endif
