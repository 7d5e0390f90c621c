/* SPDX-License-Identifier: Apache-2.0 */
/* The PREDICTIVE mode. */
#ifndef ECGS_PREDICTIVE_H
#define ECGS_PREDICTIVE_H

#include "ecgs_state.h"

/* Returns the payload's size, which may pass the room if it was not written. */
int32_t ecgs_predictive(Stream *s);

#endif
