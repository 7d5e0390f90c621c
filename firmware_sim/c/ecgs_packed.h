/* SPDX-License-Identifier: Apache-2.0 */
/* The PACKED mode. */
#ifndef ECGS_PACKED_H
#define ECGS_PACKED_H

#include "ecgs_state.h"

/* Replaces a payload of `size` bytes by the samples, if they take fewer. Returns the size. */
int32_t ecgs_pack_if_smaller(Stream *s, int32_t size);

#endif
