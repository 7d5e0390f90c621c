/* SPDX-License-Identifier: Apache-2.0 */
/* Decodes a whole stream as a program would, so that a benchmark does not time ctypes. */
#include <string.h>

#include "ecgstream_decoder.h"

/* Each lead gets a row of `length` samples. Returns how many were decoded in all. */
size_t decode_whole(void *memory, size_t memory_size, const uint8_t *bytes, size_t size,
                    int32_t *rows, size_t length) {
    ecgs_decoder *decoder;
    ecgs_input input = {bytes, size, true};
    ecgs_event event;
    size_t count = 0;
    if (ecgs_decoder_init(&decoder, memory, memory_size, ECGS_FULL_HISTORY) != ECGS_OK) return 0;
    for (ecgs_result result; (result = ecgs_decode(decoder, &input, &event)) > 0;) {
        if (result != ECGS_EVENT_SEGMENT || event.start + event.length > length) continue;
        for (uint32_t lead = 0; lead < event.header->lead_count;
             lead++, count += (size_t)event.length)
            memcpy(rows + lead * length + event.start, event.samples[lead],
                   (size_t)event.length * sizeof *rows);
    }
    return count;
}
