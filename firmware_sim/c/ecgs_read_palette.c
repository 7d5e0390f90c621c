/* SPDX-License-Identifier: Apache-2.0 */
/* Reads palettes, and makes a list ready for finding ranks in it. */
#include "ecgs_read_palette.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_read_tables.h"
#include "ecgs_symbols.h"

/* Where the reading of a list stands. */
typedef struct {
    int64_t usual_q10; /* the running mean of the steps between new levels, less one */
    int32_t phase_q12; /* what rounding left over of the last gap */
    bool found;        /* whether the last gap with room for a new level had one */
} Walk;

void ecgs_forget_palettes(Pieces *p) {
    memcpy(p->stream.models + MODEL_COUNT, PALETTE_MODELS, sizeof PALETTE_MODELS);
    EACH_LEAD(&p->stream, lead) {
        p->palettes[lead->index].kind = NO_PALETTE;
        p->palettes[lead->index].count = 0;
    }
}

/* How far a level is from its place on even steps. It becomes the first of `latest`. */
static int32_t get_slip(Stream *s, int32_t *latest, int64_t step_q12) {
    int place = 0;
    while (place < SLIPS && !ecgs_get_flag(s, KNOWN_SLIP + place)) place++;
    int32_t slip;
    if (place < SLIPS) {
        slip = latest[place];
    } else {
        slip = ecgs_get_distance(s, step_q12 >> (2 + SLIP_SHARE_SHIFT));
        s->failed |= slip > MAX_SPACING;
        if (slip && ecgs_get_plain(s, 1)) slip = -slip;
    }
    for (int32_t moved = slip, i = 0; i <= place && i < SLIPS; i++) {
        int32_t next = latest[i];
        latest[i] = moved, moved = next;
    }
    return slip;
}

/* The distance to a new level, which must be less than `free_counts`. */
static int32_t get_level_gap(Stream *s, Palette *palette, Walk *walk, int32_t free_counts) {
    const int64_t step_q12 = palette->step_q12;
    int64_t most_q10 = max64(ecgs_floor_div(shl64(free_counts, 21), step_q12) - (1 << 10), 0);
    int32_t steps = 1 + ecgs_get_distance(s, min64(walk->usual_q10, most_q10));
    s->failed |= steps > MAX_SPACING;
    if (s->failed) return 0;
    if (walk->usual_q10 <= most_q10)
        walk->usual_q10 += (shl64(steps - 1, 10) - walk->usual_q10) >> STEPS_RATE;
    int64_t aim_q12 = steps * step_q12 + walk->phase_q12;
    int64_t gap = ((aim_q12 + (1 << 11)) >> 12) + get_slip(s, palette->slips[steps & 1], step_q12);
    s->failed |= gap <= 0 || gap >= free_counts;
    if (s->failed) return 0;
    walk->phase_q12 = ecgs_clamp(aim_q12 - shl64(gap, 12), 1 << 11);
    return (int32_t)gap;
}

/* Whether a new level comes before the next known one, or after the last. */
static bool get_is_new(Stream *s, int64_t step_q12, Walk *walk, int32_t free_counts, bool is_last) {
    int64_t spare_q12 = shl64(free_counts, 12) - step_q12 - max64(step_q12 >> 1, 1 << 12);
    int room = is_last ? ROOMS - 1
                       : (spare_q12 >= 0) + (spare_q12 >= step_q12) + (spare_q12 >= 3 * step_q12);
    bool is_new = free_counts > 1 && ecgs_get_flag(s, NEW_LEVEL + 2 * room + walk->found);
    if (room) walk->found = is_new;
    return is_new;
}

/* The known levels move to the top of the row, and the list grows from its bottom. If it reaches
 * one that it has not yet taken, they cannot all fit. */
static void get_levels(Stream *s, Palette *palette) {
    int32_t *next = palette->levels, *const end = next + palette->room;
    int32_t *known = end - palette->count, level;
    for (int32_t i = palette->count; i--;) known[i] = next[i];
    if (known == end)
        level = unzigzag32((uint32_t)ecgs_get_large(s));
    else if (ecgs_get_flag(s, LOWER_LEVEL))
        level = *known - 1 - ecgs_get_distance(s, LOWER_STEPS * palette->step_q12 >> 2);
    else
        level = *known++;
    Walk walk = {FIRST_STEPS_Q10, 0, false};
    while (!s->failed && is_sample(level) && next != known) {
        *next++ = level;
        int32_t free_counts = (known == end ? SAMPLE_MAX + 1 : *known) - level;
        if (get_is_new(s, palette->step_q12, &walk, free_counts, known == end)) {
            level += get_level_gap(s, palette, &walk, free_counts);
        } else if (known != end) {
            level = *known++;
            walk.phase_q12 = 0;
        } else {
            palette->count = (int32_t)(next - palette->levels);
            return;
        }
    }
    s->failed = true;
}

static void get_factor(Stream *s, Palette *palette) {
    uint32_t factor = (uint32_t)ecgs_get_large(s);
    uint32_t remainder = ecgs_get_plain(s, bit_length32(factor));
    s->failed |= remainder >= factor || factor > MAX_SPACING;
    palette->factor = factor;
    /* One step below the lowest sample, so that no rank is negative. */
    palette->origin = add32(SAMPLE_MIN, (int32_t)(remainder - factor));
}

static void get_new_list(Stream *s, Palette *palette) {
    int octave = (int)ecgs_get_plain(s, LENGTH_BITS);
    palette->step_q12 = shl64((1 << 12) + ecgs_get_plain(s, 12), octave);
    s->failed |= palette->step_q12 > shl64(MAX_SPACING, 12);
    palette->kind = LIST;
    palette->count = 0;
    for (uint32_t i = 0; i < SLIPS; i++)
        palette->slips[0][i] = palette->slips[1][i] = unzigzag32(i);
}

void ecgs_get_palette(Pieces *p, const Lead *lead) {
    Stream *s = &p->stream;
    Palette *palette = &p->palettes[lead->index];
    if (ecgs_get_flag(s, NEW_PALETTE + lead->started)) {
        palette->kind = (uint8_t)ecgs_get_plain(s, PALETTE_KIND_BITS);
        if (palette->kind == FACTOR) get_factor(s, palette);
    }
    if (palette->kind < LIST) return;
    if (palette->kind == NEW_LIST)
        get_new_list(s, palette);
    else if (!palette->count)
        s->failed = true;
    else if (!ecgs_get_flag(s, MORE_LEVELS))
        return;
    if (!s->failed) get_levels(s, palette);
}

/* Each bucket gets the rank that is nearest to its start. */
static void fill_buckets(Palette *palette) {
    const int32_t *levels = palette->levels, count = palette->count;
    uint16_t *buckets = palette->buckets;
    palette->origin = levels[0];
    palette->span_q1 = 2 * (uint32_t)(levels[count - 1] - levels[0]);
    int bits =
        min32(bit_length32((uint32_t)count) + BUCKETS_A_LEVEL_BITS, bucket_bits(palette->room));
    int shift = max32(bit_length32(palette->span_q1) - bits, 0);
    uint32_t used = (palette->span_q1 >> shift) + 2;
    palette->shift = (uint8_t)shift;
    memset(buckets, 0, used * sizeof *buckets);
    for (int32_t rank = 1; rank < count; rank++) {
        int32_t middle_q1 = levels[rank - 1] + levels[rank] - 2 * levels[0];
        buckets[(middle_q1 + (1 << shift) - 1) >> shift] = (uint16_t)rank;
    }
    for (uint32_t i = 0, reached = 0; i < used; i++) {
        reached = MAX(reached, buckets[i]);
        buckets[i] = (uint16_t)reached;
    }
}

const Palette *ecgs_open_palette(Pieces *p, const Lead *lead) {
    if (!p->has_palettes || p->stream.failed) return NULL;
    Palette *palette = &p->palettes[lead->index];
    if (palette->kind == LIST) fill_buckets(palette);
    return palette->kind == NO_PALETTE ? NULL : palette;
}
#endif
