/* SPDX-License-Identifier: Apache-2.0 */
/* Prediction from earlier leads. Their samples are still in the segment, so they need no copy. */
#include "ecgs_read_links.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_links.h"
#include "ecgs_vectors.h"

enum { MIXED_AT_ONCE = 32 }; /* samples, whose sums are on the stack */

INLINE void mix_rows(const int32_t *const *rows, const int32_t *weights, int used, int shift,
                     int32_t *restrict out, int32_t count) {
    for (int32_t first = 0; first < count; first += MIXED_AT_ONCE) {
        int64_t sums[MIXED_AT_ONCE];
        int32_t size = min32(count - first, MIXED_AT_ONCE);
        for (int i = 0; i < MIXED_AT_ONCE; i++) sums[i] = 1 << (shift - 1);
        for (int link = 0; link < used; link++) {
            const int32_t *row = rows[link] + first, weight = weights[link];
            for (int32_t i = 0; i < size; i++) sums[i] += (int64_t)weight * row[i];
        }
        for (int32_t i = 0; i < size; i++)
            out[first + i] = add32(out[first + i], (int32_t)((uint64_t)sums[i] >> shift));
    }
}

VECTOR_FORMS(mix_rows,
             (const int32_t *const *rows, const int32_t *weights, int used, int shift, int32_t *out,
              int32_t count),
             (rows, weights, used, shift, out, count))

void ecgs_add_linked(const Pieces *p, const Lead *lead, int kind, int32_t *out) {
    const Stream *s = &p->stream;
    const int32_t *rows[LINKS];
    int32_t weights[LINKS];
    int used = 0;
    for (int link = 0; link < link_count(lead); link++) {
        int index = lead->index - 1 - link;
        if (!lead->links[link] || s->leads[index].count != lead->count) continue;
        rows[used] = kind == DECODED ? p->samples[index] : ecgs_link_source(s, lead, kind, link);
        weights[used++] = lead->links[link];
    }
    if (used) FASTEST(s, mix_rows, (rows, weights, used, link_shift(lead), out, lead->count));
}

bool ecgs_get_links(Stream *s, Lead *lead) {
    return index_of(lead) && code_links(s, READING, lead, lead->links);
}
#endif
