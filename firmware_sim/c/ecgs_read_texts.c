/* SPDX-License-Identifier: Apache-2.0 */
/* The checks on a lead's name and unit. */
#include "ecgs_read_texts.h"

#ifndef ECGS_NO_DECODER

enum {
    REPLACEMENT = 0xFFFD,
    REPLACEMENT_BYTES = 3,
    MICRO = 0xB5,
    CAPITAL_MU = 0x39C,
    SMALL_MU = 0x3BC
};

/* The character at `*at`, which moves past it, or past as much as could have begun one. */
static int32_t next_character(ecgs_text text, size_t *at) {
    int32_t first = (uint8_t)text.bytes[(*at)++];
    if (first < 0x80) return first;
    if (first < 0xC2 || first > 0xF4) return REPLACEMENT;
    int more = 1 + (first >= 0xE0) + (first >= 0xF0);
    int32_t lowest = first == 0xE0 ? 0xA0 : first == 0xF0 ? 0x90 : 0x80;
    int32_t highest = first == 0xED ? 0x9F : first == 0xF4 ? 0x8F : 0xBF;
    int32_t character = first & 0x3F >> more;
    for (; more; more--, ++*at, lowest = 0x80, highest = 0xBF) {
        int32_t byte = *at < text.size ? (uint8_t)text.bytes[*at] : 0;
        if (byte < lowest || byte > highest) return REPLACEMENT;
        character = character << 6 | (byte & 0x3F);
    }
    return character;
}

bool ecgs_text_fits(ecgs_text text) {
    size_t size = 0;
    for (size_t at = 0, from = 0; at < text.size; from = at) {
        bool replaced = next_character(text, &at) == REPLACEMENT;
        size += replaced ? REPLACEMENT_BYTES : at - from;
    }
    return size <= MAX_TEXT_BYTES;
}

static bool is_blank(int32_t c) {
    return (c >= 9 && c <= 13) || (c >= 28 && c <= 32) || c == 0x85 || c == 0xA0 || c == 0x1680 ||
           (c >= 0x2000 && c <= 0x200A) || c == 0x2028 || c == 0x2029 || c == 0x202F ||
           c == 0x205F || c == 0x3000;
}

/* The power of ten by which a prefix makes a unit smaller, or 0 if it is none. */
static int prefix_power(int32_t c) {
    if ((c | 0x20) == 'u' || c == MICRO || c == CAPITAL_MU || c == SMALL_MU) return 6;
    return (c | 0x20) == 'n' ? 9 : (c | 0x20) == 'm' ? 3 : 0;
}

int ecgs_microvolt_power(ecgs_text unit) {
    size_t at = 0;
    int32_t c = ' ';
    while (at < unit.size && is_blank(c)) c = next_character(unit, &at);
    int power = prefix_power(c);
    if (at < unit.size && power) c = next_character(unit, &at);
    bool voltage = (c | 0x20) == 'v';
    while (at < unit.size) voltage &= is_blank(next_character(unit, &at));
    return voltage ? power - 6 : NO_VOLTAGE;
}
#endif
