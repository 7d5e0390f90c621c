/* SPDX-License-Identifier: Apache-2.0 */
/* Least squares for the weights of links and filters. */
#ifndef ECGS_FIT_H
#define ECGS_FIT_H

#include "ecgs_state.h"

void ecgs_add_row(Fit *fit, int usual_bits);
void ecgs_solve(Fit *fit, int count, int bits, int32_t largest);
int32_t ecgs_gather_links(Stream *s, const Lead *lead, int kind, const int32_t *target, int32_t lag,
                          bool robust);
bool ecgs_find_relation(Fit *fit, const Lead *lead);
void ecgs_choose_links(Fit *fit, const Lead *lead, int32_t rows, int32_t values);

#endif
