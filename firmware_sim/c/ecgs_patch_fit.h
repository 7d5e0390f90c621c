/* SPDX-License-Identifier: Apache-2.0 */
/* Choosing and making a patch. */
#ifndef ECGS_PATCH_FIT_H
#define ECGS_PATCH_FIT_H

#include "ecgs_patches.h"

/* The patching of one piece, whose samples are in s->scratch. */
typedef struct {
    Stream *s;
    const Lead *lead;
    Patches made;
    int32_t notch; /* the least swing that counts as one, in counts */
    int32_t slack; /* the samples by which two swings may differ in place */
} Mender;

void ecgs_put_more(const Mender *m, bool more);
int32_t ecgs_put_patch(Mender *m, Patch patch);
int32_t ecgs_patch_between(Mender *m, int kind, int32_t first, int32_t last, int sign);

#endif
