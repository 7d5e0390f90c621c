/* SPDX-License-Identifier: Apache-2.0 */
/* The symbols of the syntax, for both directions.
 *
 * Each function writes the value that it is given, or ignores it and reads one, and returns the
 * value either way. The stages build their syntax from these in inline functions. The way is a
 * constant at every use, so the compiler leaves no trace of reading in the encoder. */
#ifndef ECGS_SYMBOLS_H
#define ECGS_SYMBOLS_H

#include "ecgs_coder.h"
#include "ecgs_read_coder.h"

typedef enum { WRITING, READING } Way;

#ifdef ECGS_NO_DECODER
#define READS(way) (false && (way) == READING)
#else
#define READS(way) ((way) == READING)
#endif

INLINE bool code_flag(Stream *s, Way way, int model, bool flag) {
    if (READS(way)) return ecgs_get_flag(s, model);
    ecgs_put_bit(s, model, flag, FLAG_RATE);
    return flag;
}

INLINE int32_t code_plain(Stream *s, Way way, int32_t value, int count) {
    if (READS(way)) return (int32_t)ecgs_get_plain(s, count);
    ecgs_put_plain(s, (uint32_t)value, count);
    return value;
}

INLINE bool code_plain_flag(Stream *s, Way way, bool flag) { return code_plain(s, way, flag, 1); }

INLINE int32_t code_unsigned(Stream *s, Way way, int table, int32_t expected_q10, int32_t value) {
    if (READS(way)) return ecgs_get_unsigned(s, table, expected_q10);
    ecgs_put_unsigned(s, table, expected_q10, value);
    return value;
}

INLINE int32_t code_signed(Stream *s, Way way, int table, int32_t expected_q10, int32_t value) {
    if (READS(way)) return ecgs_get_signed(s, table, expected_q10);
    ecgs_put_signed(s, table, expected_q10, value);
    return value;
}

/* A value that is not zero: its size less one, then its sign. */
INLINE int32_t code_units(Stream *s, Way way, int32_t expected_q10, int32_t units) {
    int32_t size = 1 + code_unsigned(s, way, SETTINGS, expected_q10, abs32(units) - 1);
    bool negative = code_plain_flag(s, way, units < 0);
    return !READS(way) ? units : negative ? -size : size;
}

/* A value as its change from `last`. One that is read outside its limits fails the payload. */
INLINE int32_t code_setting(Stream *s, Way way, int32_t expected_q10, int32_t value, int32_t last,
                            int32_t lowest, int32_t highest) {
    value = last + code_signed(s, way, SETTINGS, expected_q10, value - last);
    if (!READS(way) || (value >= lowest && value <= highest)) return value;
    s->failed = true;
    return lowest;
}

/* Only a number below 2^31 comes back unchanged. */
INLINE int32_t code_large(Stream *s, Way way, uint64_t value) {
    return READS(way) ? ecgs_get_large(s) : (int32_t)ecgs_put_large(s, value);
}

/* `count` units on from `origin`. What is read is held short of overflow, far beyond any limit. */
INLINE int32_t stepped(Way way, int32_t origin, int32_t count, int32_t unit) {
    return READS(way) ? ecgs_clamp(origin + (int64_t)count * unit, 1 << 29) : origin + count * unit;
}

/* A lead's tolerance, if it has changed. */
INLINE int32_t code_tolerance(Stream *s, Way way, const Lead *lead, int32_t tolerance) {
    if (!code_plain_flag(s, way, tolerance != lead->tolerance)) return lead->tolerance;
    return code_large(s, way, (uint64_t)tolerance);
}

#endif
