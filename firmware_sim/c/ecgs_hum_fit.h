/* SPDX-License-Identifier: Apache-2.0 */
/* Measuring mains hum. */
#ifndef ECGS_HUM_FIT_H
#define ECGS_HUM_FIT_H

#include "ecgs_state.h"

void ecgs_put_hum(Stream *s, Lead *lead, int64_t step_q4, int wait_s);

#endif
