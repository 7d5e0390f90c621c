/* SPDX-License-Identifier: Apache-2.0 */
/* Writes JSON. */
#ifndef ECGS_JSON_H
#define ECGS_JSON_H

#include "ecgs_config.h"
#include "ecgs_wire.h"

/* With neither a frame nor a buffer, the text is only measured and checked. */
typedef struct {
    OutFrame *frame;
    char *buffer;
    size_t size; /* so far */
    bool bad;    /* a string was not UTF-8 */
} Json;

/* Writes the text as it is. */
void ecgs_json_raw(Json *json, const char *text);
void ecgs_json_string(Json *json, const char *text);
void ecgs_json_number(Json *json, Number number);

#endif
