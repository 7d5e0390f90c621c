/* SPDX-License-Identifier: Apache-2.0 */
/* The CRC-32 and COBS/R, for a link that looks inside frames but keeps them as they are.
 *
 * The codec's own work on whole frames in memory, and their CRC takes a table. These take a byte
 * at a time and change none, so a firmware pays less for them than for a call to the codec's. */
#include "ecgs_box.h"

#define BOX_POLYNOMIAL 0xEDB88320u

enum { BOX_NO_BYTE = -1, BOX_UINT_BITS = 63 };

static uint32_t box_crc(uint32_t crc, uint8_t byte) {
    crc = ~crc ^ byte;
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? BOX_POLYNOMIAL : 0);
    return ~crc;
}

/* Each byte on the wire, the delimiter included, stands for one plain byte or for none. */
static int box_unstuff(BoxUnstuffer *state, uint8_t byte) {
    if (!byte) return state->left ? state->code : BOX_NO_BYTE;
    if (state->left) {
        state->left--;
        return byte;
    }
    bool zero_between = state->code && state->code != LONGEST_BLOCK;
    *state = (BoxUnstuffer){byte, (uint8_t)(byte - 1)};
    return zero_between ? 0 : BOX_NO_BYTE;
}

void ecgs_box_scan(BoxScan *scan, uint8_t byte) {
    if (scan->wire_bytes > MAX_FRAME_BYTES) return;
    if (scan->wire_bytes < BOX_SHORT_BYTES) scan->start[scan->wire_bytes] = byte;
    scan->wire_bytes++;
    int plain = box_unstuff(&scan->unstuffer, byte);
    if (plain == BOX_NO_BYTE) return;
    if (!scan->plain_bytes) scan->first_plain = (uint8_t)plain;
    if (scan->plain_bytes++ >= FRAME_CHECK_BYTES)
        scan->crc = box_crc(scan->crc, (uint8_t)scan->check);
    scan->check = scan->check >> 8 | (uint32_t)plain << 24;
}

void ecgs_box_clear(BoxScan *scan) { memset(scan, 0, offsetof(BoxScan, start)); }

int ecgs_box_kind(const BoxScan *scan) {
    const uint8_t *start = scan->start;
    if (scan->wire_bytes == sizeof BOX_PREAMBLE_TEXT && start[0] == 'E' && start[1] == 'C' &&
        start[2] == 'G' && start[3] == 'S')
        return BOX_PREAMBLE;
    bool standalone = scan->plain_bytes > FRAME_CHECK_BYTES && scan->check == scan->crc;
    return standalone ? scan->first_plain : BOX_ORDINARY;
}

/* A CRC is linear: a seed changes it by that seed, shifted once for each bit of the body. Undoing
 * the shifts gives the seed, so a frame that is held is tried again with a mere comparison. */
bool ecgs_box_seeds(const BoxScan *scan, uint32_t seeds[2]) {
    if (scan->plain_bytes < FRAME_CHECK_BYTES) return false;
    for (int flagged = 0; flagged < 2; flagged++) {
        uint32_t seed = scan->check ^ scan->crc ^ (flagged ? FLAGGED_CHECK_MASK : 0);
        for (uint32_t bits = 8 * (scan->plain_bytes - FRAME_CHECK_BYTES); bits; bits--)
            seed = seed >> 31 ? (seed ^ BOX_POLYNOMIAL) << 1 | 1 : seed << 1;
        seeds[flagged] = seed;
    }
    return true;
}

uint32_t ecgs_box_next_seed(uint32_t check, bool flagged) {
    return (check ^ (flagged ? FLAGGED_CHECK_MASK : 0)) + 1;
}

BoxFields ecgs_box_fields(const BoxScan *scan, const uint8_t *wire, uint32_t size) {
    BoxFields fields = {wire, size, scan->plain_bytes - FRAME_CHECK_BYTES, 0, {0, 0}, false};
    ecgs_box_byte(&fields);
    return fields;
}

uint8_t ecgs_box_byte(BoxFields *fields) {
    while (!fields->failed && fields->body_left && fields->wire_left) {
        fields->wire_left--;
        int plain = box_unstuff(&fields->unstuffer, *fields->wire++);
        if (plain == BOX_NO_BYTE) continue;
        fields->body_left--;
        fields->crc = box_crc(fields->crc, (uint8_t)plain);
        return (uint8_t)plain;
    }
    fields->failed = true;
    return 0;
}

uint64_t ecgs_box_uint(BoxFields *fields) {
    uint64_t value = 0;
    for (int shift = 0; shift < BOX_UINT_BITS; shift += 7) {
        uint8_t byte = ecgs_box_byte(fields);
        value |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80) return fields->failed ? 0 : value;
    }
    fields->failed = true;
    return 0;
}

void ecgs_box_frame(BoxNote *note, uint8_t *body, size_t size) {
    uint32_t crc = 0;
    for (size_t i = 0; i < size; i++) crc = box_crc(crc, body[i]);
    for (int i = 0; i < FRAME_CHECK_BYTES; i++) body[size++] = (uint8_t)(crc >> 8 * i);
    uint8_t *wire = note->bytes;
    size_t code_at = 1, end = 2;
    for (size_t i = 0; i < size; i++, end++) {
        wire[end] = body[i];
        if (body[i]) continue;
        wire[code_at] = (uint8_t)(end - code_at);
        code_at = end;
    }
    uint8_t code = (uint8_t)(end - code_at);
    if (code > 1 && wire[end - 1] >= code) code = wire[--end];
    wire[code_at] = code;
    wire[0] = wire[end] = 0;
    note->at = 0;
    note->size = (uint8_t)(end + 1);
}
