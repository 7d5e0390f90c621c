/* SPDX-License-Identifier: Apache-2.0 */
/* Fills the encoder's rows with a piece, or with its prediction. */
#include "ecgs_rows.h"

#include "ecgs_hum.h"
#include "ecgs_links.h"

/* The piece must have a sample. */
void ecgs_load(const Lead *lead, int shift, int32_t *out) {
    const ecgs_sample *piece = lead->piece;
    const int32_t *end = out + lead->count;
    do *out++ = shl32(*piece++, shift);
    while (out != end);
}

#ifdef ECGS_WRITES_TRANSFORM
/* Adds or subtracts the prediction, which has no row of its own: the shape in s->signal, the hum,
 * and the leads that this one is derived from or, if `linked`, the residuals of its links. */
void ecgs_add_base(const Stream *s, const Lead *lead, int sign, bool linked, int32_t *out_q4) {
    const int32_t *shape_q4 = s->signal;
    for (int32_t i = 0, count = s->track->beat_count ? lead->count : 0; i < count; i++)
        out_q4[i] = add32(out_q4[i], mul32(sign, shape_q4[i]));
    ecgs_add_hum(s, lead, sign, out_q4);
    if (is_derived(lead))
        add_links(s, lead, DECODED, sign, out_q4);
    else if (linked)
        add_links(s, lead, RESIDUAL, sign, out_q4);
}
#endif
