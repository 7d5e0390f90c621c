/* SPDX-License-Identifier: Apache-2.0 */
/* Patches for quick swings that were invented or lost. */
#ifndef ECGS_NOTCHES_H
#define ECGS_NOTCHES_H

#include "ecgs_patch_fit.h"

void ecgs_restore_notches(Mender *m);
int32_t ecgs_remove_notches(Mender *m, int32_t first, int32_t last);

#endif
