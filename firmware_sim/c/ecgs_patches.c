/* SPDX-License-Identifier: Apache-2.0 */
/* The shapes of patches. */
#include "ecgs_patches.h"

#ifdef ECGS_HAS_TRANSFORM
int32_t ecgs_patch_reach(const Stream *s, int kind) {
    int32_t divisor = kind == WIDE ? WIDE_PATCH_DIVISOR : NARROW_PATCH_DIVISOR;
    return kind == SINGLE ? 1 : max32(min32(s->rate, MAX_PATCH_RATE_HZ) / divisor, MIN_PATCH_REACH);
}

int32_t ecgs_patch_unit(const Lead *lead, int32_t reach) {
    if (reach == 1) return 1;
    int64_t unit = ecgs_floor_div(low_step_q12(lead) * PATCH_UNIT_Q4, ecgs_square_root(reach << 8));
    return max32((int32_t)(unit >> 12), 1);
}
#endif
