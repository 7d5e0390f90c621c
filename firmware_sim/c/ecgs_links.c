/* SPDX-License-Identifier: Apache-2.0 */
/* Prediction from up to eight earlier leads. */
#include "ecgs_links.h"

#include "ecgs_symbols.h"

/* The rows of the two kinds run towards each other, so that they can share those where they meet.
 */
static int32_t *earlier_row(const Stream *s, int kind, int index) {
    return s->earlier[kind] + index % (LINKS + 1) * (kind == DECODED ? -s->longest : s->longest);
}

/* The samples of a link's lead, or NULL if it has not as many in this segment. */
const int32_t *ecgs_link_source(const Stream *s, const Lead *lead, int kind, int link) {
    int index = lead->index - 1 - link;
    return s->leads[index].count == lead->count ? earlier_row(s, kind, index) : NULL;
}

void ecgs_share(Stream *s, const Lead *lead, int kind, const int32_t *values) {
    copy(values, earlier_row(s, kind, lead->index), lead->count);
}

bool ecgs_put_links(Stream *s, Lead *lead) { return code_links(s, WRITING, lead, s->fit->fitted); }

void ecgs_add_links(const Stream *s, const Lead *lead, int kind, int sign, int32_t *out) {
    int shift = link_shift(lead);
    const int32_t *sources[LINKS];
    int32_t weights[LINKS], used = 0;
    for (int link = 0; link < link_count(lead); link++) {
        weights[used] = lead->links[link];
        sources[used] = ecgs_link_source(s, lead, kind, link);
        used += weights[used] && sources[used];
    }
    for (int32_t i = 0, count = used ? lead->count : 0; i < count; i++) {
        int64_t sum = 1 << (shift - 1);
        for (int link = 0; link < used; link++) sum += (int64_t)weights[link] * sources[link][i];
        out[i] = add32(out[i], mul32(sign, (int32_t)(sum >> shift)));
    }
}
