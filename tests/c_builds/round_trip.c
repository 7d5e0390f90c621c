/* SPDX-License-Identifier: Apache-2.0 */
/* A user's program, in what C and C++ have in common. It prints the bytes of an
 * encoder's sample, and how many samples came back unchanged. */
#include <stdio.h>
#include <string.h>

#include "ecgstream.h"
#ifndef ECGSTREAM_DECODER_H /* the amalgamation has one header */
#include "ecgstream_decoder.h"
#include "ecgstream_link.h"
#endif

enum { LENGTH = 100 };

static uint64_t memory[16384];
static uint8_t stream[1000];
static size_t stream_size;

static void keep(void *user, const uint8_t *bytes, size_t size) {
    (void)user;
    memcpy(stream + stream_size, bytes, size);
    stream_size += size;
}

static int count_unchanged(void) {
    int count = 0;
#ifndef ECGS_NO_DECODER
    ecgs_decoder *decoder;
    ecgs_input input = {stream, stream_size, true};
    ecgs_event event;
    ecgs_decoder_init(&decoder, memory, sizeof memory, 8);
    for (ecgs_result result; (result = ecgs_decode(decoder, &input, &event)) > 0;)
        for (int i = 0; result == ECGS_EVENT_SEGMENT && i < LENGTH; i++)
            count += event.samples[0][i] == i * i % 61;
#endif
    return count;
}

int main(void) {
    static ecgs_config config;
    ecgs_sample samples[LENGTH];
    ecgs_encoder *encoder;
    config.fs.digits = config.segment_samples = LENGTH;
    config.restart_segments = config.lead_count = 1;
    config.fast = true;
    for (int i = 0; i < LENGTH; i++) samples[i] = (ecgs_sample)(i * i % 61);
    if (ecgs_init(&encoder, memory, sizeof memory, &config, keep, NULL) != ECGS_OK) return 1;
    if (ecgs_encode(encoder, samples, LENGTH, NULL, 0) != ECGS_OK) return 1;
    ecgs_finish(encoder);
    printf("%d %d\n", (int)sizeof(ecgs_sample), count_unchanged());
    return 0;
}
