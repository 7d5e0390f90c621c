/* SPDX-License-Identifier: Apache-2.0 */
/* Choosing and making a patch. Each lowers the sum of squared errors, so patching ends. */
#include "ecgs_patch_fit.h"

#ifdef ECGS_WRITES_TRANSFORM
#include "ecgs_patches.h"
#include "ecgs_symbols.h"

/* What a patch takes from the sum of squared errors. It is also made, if `make` says so. */
static int64_t apply(const Mender *m, Patch patch, bool make) {
    int32_t *decoded = m->s->scratch, reach = ecgs_patch_reach(m->s, patch.kind);
    int64_t height = patch_height(m->lead, patch, reach);
    int32_t stop = min32(patch.at + reach, m->lead->count);
    int64_t removed = 0;
    for (int32_t i = max32(patch.at - reach + 1, 0); i < stop; i++) {
        int32_t added = patch_value(height, reach, i - patch.at);
        removed += (int64_t)added * (2 * (m->lead->piece[i] - decoded[i]) - added);
        if (make) decoded[i] = clamp32(decoded[i] + added, SAMPLE_MIN, SAMPLE_MAX);
    }
    return removed;
}

void ecgs_put_more(const Mender *m, bool more) {
    code_more_patches(m->s, WRITING, m->lead, &m->made, more);
}

/* Makes and codes a patch. Returns the first sample that it may have changed. */
int32_t ecgs_put_patch(Mender *m, Patch patch) {
    ecgs_put_more(m, true);
    code_patch(m->s, WRITING, m->lead, &m->made, patch);
    apply(m, patch, true);
    return max32(patch.at - ecgs_patch_reach(m->s, patch.kind) + 1, 0);
}

/* The height of least squares for a patch at that place. */
static int32_t fitted_units(const Mender *m, int32_t at, int32_t reach) {
    int64_t cross = 0, energy = 0;
    for (int32_t i = max32(at - reach + 1, 0); i < min32(at + reach, m->lead->count); i++) {
        int32_t weight = reach - abs32(i - at);
        cross += (int64_t)weight * (m->lead->piece[i] - m->s->scratch[i]);
        energy += weight * weight;
    }
    return (int32_t)ecgs_nearest(cross * reach, energy * ecgs_patch_unit(m->lead, reach));
}

/* Makes the best patch of the widest kind that helps from `first` to `last`, in the direction of
 * `sign` if that is not 0. Returns the first sample that it may have changed, or -1. */
int32_t ecgs_patch_between(Mender *m, int kind, int32_t first, int32_t last, int sign) {
    Patch best = {0, 0, 0};
    for (int64_t most = 0; kind <= SINGLE && !most; kind++) {
        int32_t reach = ecgs_patch_reach(m->s, kind), grid = patch_grid(reach);
        for (int32_t at = max32(first, 0) / grid * grid; at < min32(last + grid, m->lead->count);
             at += grid) {
            Patch patch = {kind, at, fitted_units(m, at, reach)};
            int64_t removed = patch.units && patch.units * sign >= 0 ? apply(m, patch, false) : 0;
            if (removed > most) most = removed, best = patch;
        }
    }
    return best.units ? ecgs_put_patch(m, best) : -1;
}
#endif
