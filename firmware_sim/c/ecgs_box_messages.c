/* SPDX-License-Identifier: Apache-2.0 */
/* The four messages of the link. */
#include "ecgs_box.h"

static int box_field_count(int kind) {
    return kind == BOX_ASK ? BOX_ASK_FIELDS : kind == BOX_ANSWER ? BOX_MOST_FIELDS : 0;
}

bool ecgs_box_read_message(const BoxScan *scan, uint64_t fields[BOX_MOST_FIELDS]) {
    int kind = ecgs_box_kind(scan);
    uint32_t size = scan->wire_bytes;
    if (kind < BOX_ASK || kind > BOX_DONE || size > BOX_MESSAGE_BYTES) return false;
    /* The fields that this version knows all lie within the start. */
    BoxFields body =
        ecgs_box_fields(scan, scan->start, size < BOX_SHORT_BYTES ? size : BOX_SHORT_BYTES);
    for (int i = 0; i < box_field_count(kind); i++) fields[i] = ecgs_box_uint(&body);
    return !body.failed;
}

void ecgs_box_write_message(BoxNote *note, int kind, const uint64_t *fields) {
    uint8_t body[BOX_SHORT_BYTES];
    size_t size = 0;
    body[size++] = (uint8_t)kind;
    for (int i = 0; i < box_field_count(kind); i++) {
        uint64_t value = fields[i] < INT64_MAX ? fields[i] : INT64_MAX; /* nine bytes at most */
        for (; value > 0x7F; value >>= 7) body[size++] = (uint8_t)(value | 0x80);
        body[size++] = (uint8_t)value;
    }
    ecgs_box_frame(note, body, size);
}

size_t ecgs_box_read_note(BoxNote *note, uint8_t *bytes, size_t room) {
    size_t size = (size_t)(note->size - note->at);
    if (size > room) size = room;
    memcpy(bytes, note->bytes + note->at, size);
    note->at = (uint8_t)(note->at + size);
    return size;
}
