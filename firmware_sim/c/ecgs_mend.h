/* SPDX-License-Identifier: Apache-2.0 */
/* Makes a piece keep its bounds: by patches if the stream has a wave bound, or else by corrections.
 */
#ifndef ECGS_MEND_H
#define ECGS_MEND_H

#include "ecgs_search.h"

void ecgs_mend(Stream *s, const Lead *lead, Errors errors);
void ecgs_correct(Stream *s, Lead *lead, Errors errors);

#endif
