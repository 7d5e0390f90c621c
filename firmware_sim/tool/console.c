/* SPDX-License-Identifier: Apache-2.0 */
/* Messages, and texts from a stream or a command line, which may hold any bytes. */
#include <stdarg.h>

#include "tool.h"

enum { NO_CHARACTER = -1, REPLACEMENT = 0xFFFD, MESSAGE_BYTES = 8192 };

/* Controls, and the characters that are invisible or that change the direction of text. */
static const int32_t UNPRINTABLE[][2] = {{0, 0x1F},        {0x7F, 0x9F},       {0xAD, 0xAD},
                                         {0x61C, 0x61C},   {0x180E, 0x180E},   {0x200B, 0x200F},
                                         {0x2028, 0x202E}, {0x2060, 0x206F},   {0xFEFF, 0xFEFF},
                                         {0xFFF9, 0xFFFB}, {0xE0000, 0x10FFFF}};

/* The character at `*at`, which moves past it, or past one byte that is not UTF-8. */
static int32_t take_character(ecgs_text text, size_t *at) {
    static const int32_t LEAST[] = {0, 0x80, 0x800, 0x10000};
    int32_t first = (uint8_t)text.bytes[(*at)++];
    if (first < 0x80) return first;
    size_t more = 1u + (first >= 0xE0) + (first >= 0xF0);
    if (first < 0xC0 || first > 0xF4 || more > text.size - *at) return NO_CHARACTER;
    int32_t character = first & 0x3F >> more;
    for (size_t i = 0; i < more; i++) {
        int32_t byte = (uint8_t)text.bytes[*at + i];
        if (byte >> 6 != 2) return NO_CHARACTER;
        character = character << 6 | (byte & 0x3F);
    }
    bool is_surrogate = character >= 0xD800 && character <= 0xDFFF;
    if (character < LEAST[more] || character > 0x10FFFF || is_surrogate) return NO_CHARACTER;
    *at += more;
    return character;
}

static bool is_printable(int32_t character) {
    for (size_t i = 0; i < sizeof UNPRINTABLE / sizeof *UNPRINTABLE; i++)
        if (character >= UNPRINTABLE[i][0] && character <= UNPRINTABLE[i][1]) return false;
    return true;
}

void put_printable(FILE *file, ecgs_text text) {
    for (size_t at = 0, from = 0; at < text.size; from = at) {
        int32_t c = take_character(text, &at);
        if (c == NO_CHARACTER)
            fprintf(file, "\\x%02x", (unsigned)(uint8_t)text.bytes[from]);
        else if (is_printable(c))
            fwrite(text.bytes + from, 1, at - from, file);
        else
            fprintf(file, c <= 0xFF ? "\\x%02x" : c <= 0xFFFF ? "\\u%04x" : "\\U%08x", (unsigned)c);
    }
}

void put_json_string(ecgs_text text) {
    putchar('"');
    for (size_t at = 0; at < text.size;) {
        int32_t found = take_character(text, &at);
        unsigned c = (unsigned)(found == NO_CHARACTER ? REPLACEMENT : found);
        if (c >= ' ' && c <= '~' && c != '"' && c != '\\')
            putchar((int)c);
        else if (c <= 0xFFFF)
            printf("\\u%04x", c);
        else
            printf("\\u%04x\\u%04x", 0xD800 + ((c - 0x10000) >> 10), 0xDC00 + (c & 0x3FF));
    }
    putchar('"');
}

static void say_line(const char *kind, const char *format, va_list values) {
    char message[MESSAGE_BYTES];
    vsnprintf(message, sizeof message, format, values);
    fflush(stdout); /* so that a terminal shows both in order */
    fprintf(stderr, "%s: ", kind);
    put_printable(stderr, as_text(message));
    fputc('\n', stderr);
}

void say(const char *kind, const char *format, ...) {
    va_list values;
    va_start(values, format);
    say_line(kind, format, values);
    va_end(values);
}

void fail(int status, const char *format, ...) {
    va_list values;
    va_start(values, format);
    say_line("error", format, values);
    va_end(values);
    exit(status);
}

void *resized(void *memory, size_t size) {
    void *moved = realloc(memory, size);
    if (!moved) fail(FAILURE, "out of memory: %zu bytes are needed", size);
    return moved;
}

/* Through its text, which gives the nearest double, as in Python. */
double as_double(ecgs_number number) {
    char text[40];
    snprintf(text, sizeof text, "%" PRId64 "e%" PRId32, number.digits, number.exponent);
    return strtod(text, NULL);
}
