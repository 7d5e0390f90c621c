/* SPDX-License-Identifier: Apache-2.0 */
/* Where the encoder's arrays lie. firmware_sim/simulator/device/beat_cost.py mirrors the sizes. */
#include "ecgs_layout.h"

#include "ecgs_arena.h"
#include "ecgs_detect.h"
#include "ecgs_hum.h"

/* The most values that any stage keeps in s->scratch. A frame's block passes through it too. */
static int32_t scratch_size(const Stream *s, bool rice, int32_t blocks) {
    int32_t n = s->longest, block = LONGEST_BLOCK / 4 + 1;
    if (rice) return block;
    int32_t matching = beat_length(s->rate) + n / block_size(s->rate);
    int32_t after = s->waves && s->window <= n + 1 ? max32(s->window, TAPS) : TAPS;
    return max32(max32(n + after, 2 * HUM_PARTS * (blocks + 1)),
                 max32(s->span ? max32(s->span, matching) : 0, block));
}

/* The rows of earlier leads. TRANSFORM keeps two kinds, but the last lead reads only one of them.
 * Of three leads, only the last can be derived, and then two rows serve both kinds in turn. */
static int32_t earlier_rows(const Stream *s) {
    int32_t earlier = lead_count(s) - 1, rows = min32(earlier, LINKS + 1);
    return s->exact || earlier <= 2 ? rows : 2 * rows - (earlier == rows);
}

static void take_work_rows(Arena *arena, Stream *s, bool rice, int32_t blocks) {
    int32_t row = max32(s->longest, s->span), rows = earlier_rows(s);
    int32_t *earlier = s->earlier[RESIDUAL] = take(arena, rows * s->longest, sizeof(int32_t));
    if (earlier) s->earlier[DECODED] = earlier + (rows - 1) * s->longest;
    s->signal = take(arena, rice && lead_count(s) == 1 ? 0 : row, sizeof(int32_t));
    size_t scratch_at = arena->used;
    s->scratch = take(arena, scratch_size(s, rice, blocks), sizeof(int32_t));
    s->fit = take_over(arena, scratch_at, rice || lead_count(s) > 1, sizeof(Fit));
    size_t coefficients_at = arena->used;
    s->tallies = take_over(arena, scratch_at, 2 * s->span, sizeof(int32_t));
    /* Spreads outlast the tallies, but not a change of mode. */
    s->spreads =
        take(arena, s->may_predict * lead_count(s) * s->shapes * s->width, sizeof(int16_t));
    s->coefficients = take_over(arena, coefficients_at, s->exact ? 0 : row, sizeof(int32_t));
}

size_t ecgs_lay_out(Encoder *e, uint8_t *memory) {
    Stream *s = &e->stream;
    Arena arena = {memory, 0};
    bool rice = e->chosen_mode == RICE;
    int32_t plane = s->shapes * s->width, blocks = ecgs_hum_blocks(s->longest, s->rate);
    take(&arena, 1, sizeof *e);
    s->leads = take(&arena, lead_count(s), sizeof(Lead));
    s->track = take(&arena, !rice, sizeof(Track));
    s->models = take(&arena, rice ? 0 : MODEL_COUNT, sizeof(uint16_t));
    s->beats = take(&arena, max32(s->max_beats, 1), sizeof(Beat));
    s->payload = take(&arena, s->payload_room, 1);
    take_work_rows(&arena, s, rice, blocks);
    for (int i = 0; i < lead_count(s); i++) {
        int16_t *templates = take(&arena, plane, sizeof(int16_t));
        int16_t *ideals = take(&arena, plane, sizeof(int16_t));
        uint8_t *ideal_counts = take(&arena, plane / 2, 1);
        void *hum = take(&arena, blocks + 1, 2 * sizeof(int32_t));
        if (!memory) continue;
        Lead *lead = &s->leads[i];
        lead->templates = templates;
        lead->ideals = ideals;
        lead->ideal_counts = ideal_counts;
        lead->hum = hum;
    }
    return arena.used;
}
