/* SPDX-License-Identifier: Apache-2.0 */
/* The numbers, texts and leads of a configuration. */
#ifndef ECGS_CONFIG_H
#define ECGS_CONFIG_H

#include "ecgs_state.h"

typedef struct {
    int64_t digits; /* with no trailing zeros */
    int exponent;   /* the power of ten that they are multiplied by */
} Number;

#define ONE ((Number){1, 0})

bool ecgs_is_decimal(ecgs_decimal decimal);
bool ecgs_is_rate(ecgs_decimal fs);
Number ecgs_plain_number(ecgs_decimal decimal);
Number ecgs_bound_number(const ecgs_bound *bound);
int64_t ecgs_product(int64_t scale, Number a, Number b, int power, int64_t highest);
const ecgs_lead *ecgs_description(const ecgs_config *config, int index);
size_t ecgs_text_size(const char *text);

static inline const char *text_of(const char *text) { return text ? text : ""; }

#endif
