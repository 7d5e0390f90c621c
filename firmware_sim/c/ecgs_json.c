/* SPDX-License-Identifier: Apache-2.0 */
/* JSON's strings and numbers (RFC 8259). */
#include "ecgs_json.h"

#ifndef ECGS_NO_METADATA
static void json_byte(Json *json, int byte) {
    if (json->frame) ecgs_put_byte(json->frame, (uint8_t)byte);
    if (json->buffer) json->buffer[json->size] = (char)byte;
    json->size++;
}

void ecgs_json_raw(Json *json, const char *text) {
    while (*text) json_byte(json, *text++);
}

/* The bytes of the character that starts here. It is 0 if the character is cut short, longer than
 * it need be, a surrogate or beyond Unicode. */
static int character_bytes(const uint8_t *bytes) {
    static const uint32_t LEAST_CODES[] = {0x80, 0x800, 0x10000};
    if (bytes[0] < 0x80) return 1;
    if (bytes[0] < 0xC0 || bytes[0] >= 0xF8) return 0;
    int size = bytes[0] < 0xE0 ? 2 : bytes[0] < 0xF0 ? 3 : 4;
    uint32_t code = bytes[0] & 0x7Fu >> size;
    for (int i = 1; i < size; i++) {
        if (bytes[i] >> 6 != 2) return 0;
        code = code << 6 | (bytes[i] & 0x3Fu);
    }
    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code < LEAST_CODES[size - 2] || surrogate || code > 0x10FFFF ? 0 : size;
}

void ecgs_json_string(Json *json, const char *text) {
    json_byte(json, '"');
    for (const uint8_t *at = (const uint8_t *)text; *at;) {
        int size = character_bytes(at);
        if (!size) {
            json->bad = true;
            return;
        }
        if (*at < ' ') {
            ecgs_json_raw(json, *at < 16 ? "\\u000" : "\\u001");
            json_byte(json, "0123456789abcdef"[*at++ & 15]);
            continue;
        }
        if (*at == '"' || *at == '\\') json_byte(json, '\\');
        while (size--) json_byte(json, *at++);
    }
    json_byte(json, '"');
}

static void json_integer(Json *json, int64_t value) {
    char digits[20], *at = digits + sizeof digits;
    int64_t rest = abs64(value);
    *--at = '\0';
    do {
        int64_t tens = ecgs_floor_div(rest, 10);
        *--at = (char)('0' + (rest - 10 * tens));
        rest = tens;
    } while (rest);
    if (value < 0) json_byte(json, '-');
    ecgs_json_raw(json, at);
}

void ecgs_json_number(Json *json, Number number) {
    json_integer(json, number.digits);
    if (!number.exponent) return;
    json_byte(json, 'e');
    json_integer(json, number.exponent);
}
#endif
