/* SPDX-License-Identifier: Apache-2.0 */
/* What the decoder says when it refuses. */
#ifndef ECGS_READ_REFUSALS_H
#define ECGS_READ_REFUSALS_H

#include "ecgs_read_header.h"

enum { REFUSAL_BYTES = 128 }; /* the longest text, with a number of 20 digits and the zero */

ecgs_result ecgs_word_refusal(Fault fault, char *text);

#endif
