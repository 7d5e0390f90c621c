/* SPDX-License-Identifier: Apache-2.0 */
/* The encoder's memory. */
#ifndef ECGS_LAYOUT_H
#define ECGS_LAYOUT_H

#include "ecgs_encoder.h"

/* Shares out the memory after the Encoder itself, and returns the size of all. NULL only counts. */
size_t ecgs_lay_out(Encoder *e, uint8_t *memory);

#endif
