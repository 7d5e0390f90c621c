/* SPDX-License-Identifier: Apache-2.0 */
/* What the decoder says when it refuses. */
#include "ecgs_read_refusals.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_read_tables.h"

/* A '#' stands for the fault's number, and a '$' for the method that has it. */
static const struct {
    ecgs_result result;
    const char *text;
} REFUSALS[] = {
    [NEWER_VERSION] =
        {ECGS_REFUSED_NEWER,
         "the stream is in format version #, and this decoder reads version 1: upgrade it"},
    [NEWER_METHOD] = {ECGS_REFUSED_NEWER, "the stream uses method number #: upgrade the decoder"},
    [NEWER_OPTION] = {ECGS_REFUSED_NEWER,
                      "the stream uses a newer option of beat (bit #): upgrade the decoder"},
    [OTHER_METHOD] =
        {ECGS_REFUSED_METHOD,
         "the stream uses the method $, and this decoder reads only beat: use the Python package"},
    [INVALID_HEADER] = {ECGS_REFUSED_HEADER, "the stream's header is not valid"},
    [MORE_LEADS] = {ECGS_REFUSED_BUILD,
                    "the stream has several leads, and this decoder was built with ECGS_ONE_LEAD"},
    [TOO_LITTLE_MEMORY] = {ECGS_REFUSED_MEMORY,
                           "the stream needs more memory than the decoder has: give it # bytes"},
    [NO_BYTES] = {ECGS_REFUSED_NO_STREAM, "not an ecgstream stream: it is empty"},
    [NO_FRAMES] = {ECGS_REFUSED_NO_STREAM, "not an ecgstream stream: no frame of ours is in it"},
    [NO_RESTART_POINT] =
        {ECGS_REFUSED_NO_RESTART,
         "the stream is cut or damaged: it has no whole restart point to decode from"},
};

static char *spell_number(char *out, int64_t number) {
    int64_t unit = 1;
    while (unit <= ecgs_floor_div(number, 10)) unit *= 10;
    for (; unit; unit = ecgs_floor_div(unit, 10)) {
        int64_t digit = ecgs_floor_div(number, unit);
        *out++ = (char)('0' + digit);
        number -= digit * unit;
    }
    return out;
}

ecgs_result ecgs_word_refusal(Fault fault, char *text) {
    for (const char *at = REFUSALS[fault.kind].text; *at; at++) {
        if (*at == '#')
            text = spell_number(text, (int64_t)fault.number);
        else if (*at == '$')
            for (const char *name = METHOD_NAMES[fault.number]; *name; name++) *text++ = *name;
        else
            *text++ = *at;
    }
    *text = 0;
    return REFUSALS[fault.kind].result;
}
#endif
