/* SPDX-License-Identifier: Apache-2.0 */
/* Changes levels to keep the wave bound. */
#ifndef ECGS_STEER_H
#define ECGS_STEER_H

#include "ecgs_bands.h"

void ecgs_steer(const Stream *s, const Lead *lead, const Grid *grid);

#endif
