/* SPDX-License-Identifier: Apache-2.0 */
/* The syntax of patches and corrections, which move decoded samples. */
#ifndef ECGS_PATCHES_H
#define ECGS_PATCHES_H

#include "ecgs_bands.h"

typedef struct {
    int32_t kind;  /* WIDE, NARROW or SINGLE */
    int32_t at;    /* its centre */
    int32_t units; /* its height, with its sign */
} Patch;

/* Those of a piece so far. */
typedef struct {
    int32_t count;
    int32_t at;   /* the centre of the last one */
    int32_t kind; /* of the last one */
} Patches;

int32_t ecgs_patch_reach(const Stream *s, int kind);
int32_t ecgs_patch_unit(const Lead *lead, int32_t reach);

INLINE int32_t patch_grid(int32_t reach) { return max32(reach >> PATCH_GRID_SHIFT, 1); }

static inline int64_t low_step_q12(const Lead *lead) {
    return ecgs_step_q12(min32(lead->wave_code, lead->step_code));
}

INLINE int64_t patch_height(const Lead *lead, Patch patch, int32_t reach) {
    return ecgs_clamp((int64_t)patch.units * ecgs_patch_unit(lead, reach), MAX_PATCH_HEIGHT);
}

/* What a patch adds to a sample at that distance from its centre. */
INLINE int32_t patch_value(int64_t height, int32_t reach, int32_t distance) {
    return (int32_t)ecgs_nearest(height * (reach - abs32(distance)), reach);
}

INLINE bool code_more_patches(Stream *s, Way way, const Lead *lead, const Patches *made,
                              bool more) {
    int context = made->count ? 1 + (4 * made->at > LATE_PATCH_Q2 * lead->count) : 0;
    return code_flag(s, way, MORE_PATCHES + context, more);
}

INLINE int32_t code_patch_place(Stream *s, Way way, const Lead *lead, const Patches *made,
                                int32_t at, int32_t grid) {
    int32_t last = made->at / grid, distance = abs32(at / grid - last);
    bool earlier = made->count && code_flag(s, way, EARLIER_PATCH, at / grid < last);
    int32_t room = earlier ? last : (lead->count - 1) / grid - last;
    int most = bit_length32((uint32_t)room), bits = most, wanted = bit_length32((uint32_t)distance);
    while (bits && code_flag(s, way, NEARER_PATCH + min32(most - bits, 3), bits > wanted)) bits--;
    distance = 1 << bits >> 1 | code_plain(s, way, distance, bits - 1);
    if (!READS(way)) return at;
    s->failed |= distance > room;
    return grid * (earlier ? last - distance : last + distance);
}

INLINE Patch code_patch(Stream *s, Way way, const Lead *lead, Patches *made, Patch patch) {
    if (code_flag(s, way, NARROWER_PATCH + (made->kind != WIDE), patch.kind != WIDE))
        patch.kind = code_flag(s, way, NARROWER_PATCH + 2, patch.kind == SINGLE) ? SINGLE : NARROW;
    patch.at =
        code_patch_place(s, way, lead, made, patch.at, patch_grid(ecgs_patch_reach(s, patch.kind)));
    int32_t expected_q10 = patch.kind == SINGLE
                               ? (int32_t)(low_step_q12(lead) >> SINGLE_EXPECTED_SHIFT)
                               : PATCH_EXPECTED_Q10;
    patch.units = code_units(s, way, expected_q10, patch.units);
    made->at = patch.at, made->kind = patch.kind;
    s->failed |= ++made->count > lead->count;
    return patch;
}

/* How many samples are corrected, and in what unit, which becomes the lead's tolerance. */
INLINE int32_t code_corrections(Stream *s, Way way, Lead *lead, int32_t count, int32_t unit) {
    if (!code_flag(s, way, CORRECTED, count > 0)) return 0;
    lead->tolerance = code_tolerance(s, way, lead, unit);
    return code_setting(s, way, COUNT_EXPECTED_Q10, count, 1, 1, lead->count);
}

/* Corrects sample `at`, the first of `left` that remain from `from` on. Returns `at`. */
INLINE int32_t code_correction(Stream *s, Way way, const Lead *lead, int32_t *decoded, int32_t from,
                               int32_t left, int32_t at, int32_t units) {
    at = from +
         code_unsigned(s, way, SETTINGS, ((lead->count - from) << 10) / (left + 1), at - from);
    if (READS(way) && at >= lead->count) {
        s->failed = true;
        return at;
    }
    units = code_units(s, way, CORRECTION_EXPECTED_Q10, units);
    decoded[at] =
        clamp32(stepped(way, decoded[at], units, lead->tolerance), SAMPLE_MIN, SAMPLE_MAX);
    return at;
}

#endif
