/* SPDX-License-Identifier: Apache-2.0 */
/* What a whole frame leads to. */
#ifndef ECGS_READ_STAGES_H
#define ECGS_READ_STAGES_H

#include "ecgs_read_memory.h"

/* Takes one stage after GATHERING. Returns its event, or ECGS_NEED_BYTES if it has none. */
ecgs_result ecgs_take_stage(Decoder *d, ecgs_event *event);
/* Ends the stream, which must be open. */
ecgs_result ecgs_end_stream(Decoder *d, ecgs_event *event, bool complete);

INLINE ecgs_result refuse(Decoder *d, Fault fault) {
    d->fault = fault;
    d->stage = REFUSING;
    return ECGS_NEED_BYTES;
}

/* Goes on to the next frame. The bytes of this one last until that has any. */
INLINE void leave_frame(Decoder *d, bool used) {
    if (!used) d->skipped_bytes += d->frame.wire_size + 1;
    forget_frame(&d->frame);
    d->after_preamble = d->asked = false;
    d->stage = GATHERING;
}

#endif
