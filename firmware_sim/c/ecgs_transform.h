/* SPDX-License-Identifier: Apache-2.0 */
/* The TRANSFORM mode. */
#ifndef ECGS_TRANSFORM_H
#define ECGS_TRANSFORM_H

#include "ecgs_state.h"

/* Returns the payload's size, which may pass the room if it was not written. */
int32_t ecgs_transform(Stream *s);

#endif
