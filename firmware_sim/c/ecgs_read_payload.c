/* SPDX-License-Identifier: Apache-2.0 */
/* One payload, in whichever mode. */
#include "ecgs_read_payload.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_read_coder.h"
#include "ecgs_read_packed.h"
#include "ecgs_read_palette.h"
#include "ecgs_read_predictive.h"
#include "ecgs_read_rice.h"
#include "ecgs_read_transform.h"
#include "ecgs_segment.h"

/* Marks the leads to which beats apply, and returns the length of their pieces. */
static int32_t track_leads(Pieces *p) {
    int32_t length = 0;
    EACH_LEAD(&p->stream, lead) {
        lead->tracked = p->stream.span && p->channels[lead->index].multiple == p->multiple;
        if (lead->tracked) length = max32(length, lead->count);
    }
    EACH_LEAD(&p->stream, lead) lead->tracked &= length && lead->count == length;
    return length;
}

bool ecgs_get_payload(Pieces *p, uint8_t *bytes, int32_t size, bool restart) {
    Stream *s = &p->stream;
    int mode = size ? max32(bytes[0], TRANSFORM) : TRANSFORM;
    s->rate = p->rate;
    if (p->has_palettes && (restart || mode != s->mode)) ecgs_forget_palettes(p);
    ecgs_begin_segment(s, mode, restart, track_leads(p));
    if (mode != TRANSFORM) bytes++, size--;
    if (mode == PACKED) return ecgs_get_packed(p, bytes, size);
    if (mode == RICE) return ecgs_get_rice(p, bytes, size);
    ecgs_open_code(s, bytes, size);
    if (mode == TRANSFORM)
        ecgs_get_transform(p);
    else
        ecgs_get_predictive(p);
    return code_is_sound(s);
}
#endif
