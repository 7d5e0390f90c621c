/* SPDX-License-Identifier: Apache-2.0 */
/* The guard against waves that the heart did not make. */
#ifndef ECGS_GHOSTS_H
#define ECGS_GHOSTS_H

#include "ecgs_state.h"

bool ecgs_has_ghost(const Stream *s, const Lead *lead);

#endif
