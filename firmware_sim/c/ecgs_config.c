/* SPDX-License-Identifier: Apache-2.0 */
/* The numbers, texts and leads of a configuration, as the header states them. */
#include "ecgs_config.h"

/* The decimal with no trailing zeros, and cut towards zero to fewer digits than `limit` has. */
static Number shortened(ecgs_decimal decimal, int64_t limit) {
    Number number = {abs64(decimal.digits), decimal.digits ? -decimal.places : 0};
    for (; number.digits; number.exponent++) {
        int64_t tens = ecgs_floor_div(number.digits, 10);
        if (number.digits < limit && 10 * tens != number.digits) break;
        number.digits = tens;
    }
    if (decimal.digits < 0) number.digits = -number.digits;
    return number;
}

Number ecgs_plain_number(ecgs_decimal decimal) { return shortened(decimal, INT64_MAX); }

Number ecgs_bound_number(const ecgs_bound *bound) { return shortened(bound->value, 10000); }

/* Lead -1, which the header compares the first with, is not described. */
const ecgs_lead *ecgs_description(const ecgs_config *config, int index) {
    static const ecgs_lead UNDESCRIBED = {NULL, NULL, {0, 0}, {0, 0}, 0};
    return config->leads && index >= 0 ? &config->leads[index] : &UNDESCRIBED;
}

/* scale * (a * b)^power, rounded down and at most `highest`: exactly, by long multiplication. */
int64_t ecgs_product(int64_t scale, Number a, Number b, int power, int64_t highest) {
    uint8_t digits[48] = {1};
    int64_t result = 0;
    for (int i = 0; i <= 2 * power; i++) {
        int64_t factor = i == 0 ? scale : abs64(i & 1 ? a.digits : b.digits), carry = 0;
        for (size_t at = 0; at < sizeof digits; at++) {
            int64_t sum = carry + digits[at] * factor;
            carry = ecgs_floor_div(sum, 10);
            digits[at] = (uint8_t)(sum - 10 * carry);
        }
    }
    for (int at = (int)sizeof digits - 1; at >= -power * (a.exponent + b.exponent); at--)
        result = min64(10 * result + (at >= 0 ? digits[at] : 0), highest);
    return result;
}

/* The C library's string functions are made for speed, and would take a kilobyte of flash. */
size_t ecgs_text_size(const char *text) {
    const volatile char *end = text = text_of(text);
    while (*end) end++;
    return (size_t)(end - text);
}

bool ecgs_is_decimal(ecgs_decimal decimal) {
    const int64_t limit = INT64_C(100000000000000000);
    return decimal.digits > -limit && decimal.digits < limit;
}

/* From 10^-6 Hz to 10^9 Hz. */
bool ecgs_is_rate(ecgs_decimal fs) {
    const int64_t limit = INT64_C(1000000000000000);
    int64_t rate_uhz =
        ecgs_is_decimal(fs) ? ecgs_product(1000000, ecgs_plain_number(fs), ONE, 1, limit) : 0;
    return fs.digits > 0 && rate_uhz > 0 && rate_uhz < limit;
}
