/* SPDX-License-Identifier: Apache-2.0 */
/* Wrong calls of the decoder, and calls after its end. It prints each line that does not hold. */
#include <stdio.h>

#include "ecgstream_decoder.h"

#define EXPECT(condition) ((condition) ? 0 : printf("line %d: %s\n", __LINE__, #condition))

static uint64_t memory[4096];

static void check_sizes(void) {
    ecgs_header header = {.fs = {360, 0}, .segment_samples = 720, .lead_count = 1};
    EXPECT(ecgs_decoder_size(&header, 8) > ecgs_decoder_size(NULL, 8));
    EXPECT(ecgs_decoder_size(&header, 8) <= 36 << 10); /* lossless, so with room for lists */
    header.max_error = (ecgs_header_bound){ECGS_COUNTS, {1, 0}};
    EXPECT(ecgs_decoder_size(&header, 8) <= 24 << 10);
    EXPECT(ecgs_decoder_size(&header, 9) == ecgs_decoder_size(&header, 8) + 48);
    EXPECT(!ecgs_decoder_size(&header, 0) && !ecgs_decoder_size(NULL, ECGS_FULL_HISTORY + 1));
    header.lead_count = 65;
    EXPECT(!ecgs_decoder_size(&header, 8));
    header.lead_count = 64, header.segment_samples = 1 << 20;
    EXPECT(!ecgs_decoder_size(&header, 8));
    header.lead_count = 1, header.fs.exponent = INT32_MIN;
    EXPECT(!ecgs_decoder_size(&header, 8));
}

int main(void) {
    ecgs_decoder *decoder;
    ecgs_input input = {NULL, 1, true};
    ecgs_event event;
    size_t least = ecgs_decoder_size(NULL, 8);
    check_sizes();
    EXPECT(ecgs_decoder_init(NULL, memory, least, 8) == ECGS_BAD_CONFIG);
    EXPECT(ecgs_decoder_init(&decoder, memory, least, 0) == ECGS_BAD_CONFIG && !decoder);
    EXPECT(ecgs_decoder_init(&decoder, NULL, least, 8) == ECGS_BAD_MEMORY);
    EXPECT(ecgs_decoder_init(&decoder, (char *)memory + 4, least, 8) == ECGS_BAD_MEMORY);
    EXPECT(ecgs_decoder_init(&decoder, memory, least - 1, 8) == ECGS_BAD_MEMORY);
    EXPECT(ecgs_decode(decoder, &input, &event) == ECGS_REFUSED_CALL && !*ecgs_refusal(decoder));

    EXPECT(ecgs_decoder_init(&decoder, memory, least, 8) == ECGS_OK);
    EXPECT(ecgs_decoder_resize(&decoder, memory, least - 1) == ECGS_BAD_MEMORY);
    EXPECT(ecgs_decoder_resize(&decoder, NULL, least) == ECGS_BAD_MEMORY);
    EXPECT(ecgs_decode(decoder, &input, &event) == ECGS_REFUSED_CALL);
    EXPECT(ecgs_decode(decoder, NULL, &event) == ECGS_REFUSED_CALL);
    input.size = 0;
    EXPECT(ecgs_decode(decoder, &input, NULL) == ECGS_REFUSED_CALL);
    EXPECT(ecgs_decode(decoder, &input, &event) == ECGS_REFUSED_NO_STREAM);

    input = (ecgs_input){(const uint8_t *)"abc", 3, false};
    EXPECT(ecgs_decoder_resize(&decoder, memory, sizeof memory) == ECGS_OK);
    EXPECT(ecgs_decode(decoder, &input, &event) == ECGS_REFUSED_NO_STREAM && input.size == 3);
    EXPECT(*ecgs_refusal(decoder) == 'n');
    return 0;
}
