/* SPDX-License-Identifier: Apache-2.0 */
/* The checks on a lead's texts, as Python makes them on the decoded string. */
#ifndef ECGS_READ_TEXTS_H
#define ECGS_READ_TEXTS_H

#include "ecgs_state.h"
#include "ecgstream_decoder.h"

/* Whether it keeps the limit when each stretch that is not UTF-8 has become U+FFFD. */
bool ecgs_text_fits(ecgs_text text);
/* How many of this unit a microvolt is, as a power of ten. */
enum { NO_VOLTAGE = 1 };
int ecgs_microvolt_power(ecgs_text unit);

#endif
