/* SPDX-License-Identifier: Apache-2.0 */
/* What the options of `ecgs encode` ask for. */
#ifndef SETTINGS_H
#define SETTINGS_H

#include "tool.h"

typedef struct {
    Paths paths;
    ecgs_config config;
    ecgs_lead leads[MOST_LEADS];
    size_t sample_bytes; /* in the input */
} Settings;

/* `settings` must be all zeros. */
void parse_settings(char **words, Settings *settings);

#endif
