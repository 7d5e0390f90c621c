/* SPDX-License-Identifier: Apache-2.0 */
/* The search for the coarsest quantiser that keeps a lead's bounds. */
#ifndef ECGS_SEARCH_H
#define ECGS_SEARCH_H

#include "ecgs_bands.h"

int ecgs_code_for_rms(const Lead *lead);
int ecgs_coarsest_code(const Lead *lead);
int ecgs_wave_code(const Stream *s, const Lead *lead);

/* How the samples in s->scratch differ from a piece. */
typedef struct {
    int64_t squares;  /* the sum of squared errors, or NO_LIMIT if it may have overflowed */
    int32_t outliers; /* the samples that err by more than max_error */
    int32_t peak;     /* the largest error */
} Errors;

Errors ecgs_restore(const Stream *s, const Lead *lead, const Grid *grid);
Grid ecgs_search(Stream *s, Lead *lead, Errors *errors);

#endif
