/* SPDX-License-Identifier: Apache-2.0 */
/* Writes the last segment of a stream that has run for more than 2^32 samples.
 */
#include <stdio.h>

#include "ecgstream.h"

enum { SIZE = 1 << 20, SEGMENTS = 4100 };

static const ecgs_config CONFIG = {.fs = {1000, 0},
                                   .segment_samples = SIZE,
                                   .restart_segments = UINT32_MAX,
                                   .lead_count = 1};
static uint64_t memory[2 << 20];
static ecgs_sample samples[SIZE] = {5, -6, 7};
static ecgs_encoder *encoder;
static int segment;

/* The request comes while the segment before the last is being written. */
static void send(void *user, const uint8_t *bytes, size_t size) {
  (void)user;
  if (segment == SEGMENTS - 1)
    ecgs_restart(encoder);
  if (segment == 0 || segment == SEGMENTS)
    fwrite(bytes, 1, size, stdout);
}

int main(void) {
  ecgs_gap lead_off = {0, SIZE, ECGS_ALL_LEADS, ECGS_LEAD_OFF};
  if (ecgs_init(&encoder, memory, sizeof memory, &CONFIG, send, NULL))
    return 1;
  for (; segment < SEGMENTS; segment++)
    if (ecgs_encode(encoder, samples, SIZE, &lead_off, 1))
      return 1;
  if (ecgs_encode(encoder, samples, 3, NULL, 0))
    return 1;
  ecgs_finish(encoder);
}
