/* SPDX-License-Identifier: Apache-2.0 */
/* The receiver's store of frames that came early. */
#include "ecgs_inbox.h"

/* What ecgstream_link.h says that a held frame takes beyond its bytes. */
enum { INBOX_HEAD_BYTES = 32 };

typedef char ecgs_inbox_frame_fits_its_head[sizeof(InboxFrame) <= INBOX_HEAD_BYTES ? 1 : -1];

uint8_t *ecgs_inbox_wire(const InboxStore *store, uint32_t at) {
    return store->bytes + at + INBOX_HEAD_BYTES;
}

uint32_t ecgs_inbox_frame(const InboxStore *store, uint32_t at, InboxFrame *frame) {
    memcpy(frame, store->bytes + at, sizeof *frame); /* it is not aligned */
    return at + INBOX_HEAD_BYTES + frame->size;
}

bool ecgs_inbox_has_room(const InboxStore *store) {
    return store->count < store->most &&
           store->held_bytes + INBOX_HEAD_BYTES + store->arriving_bytes < store->size;
}

void ecgs_inbox_hold(InboxStore *store, const InboxFrame *arriving) {
    memcpy(store->bytes + store->held_bytes, arriving, sizeof *arriving);
    store->held_bytes += INBOX_HEAD_BYTES + store->arriving_bytes;
    store->arriving_bytes = 0;
    store->count++;
}

void ecgs_inbox_release(InboxStore *store, uint32_t at) {
    InboxFrame frame;
    uint32_t step = ecgs_inbox_frame(store, at, &frame) - at, end = store->held_bytes;
    if (store->arriving_bytes) end += INBOX_HEAD_BYTES + store->arriving_bytes;
    /* In pieces that do not overlap, so that memcpy will do. */
    for (uint32_t from = at + step; from < end; from += step)
        memcpy(store->bytes + from - step, store->bytes + from,
               end - from < step ? end - from : step);
    store->held_bytes -= step;
    store->count--;
}
