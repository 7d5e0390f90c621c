/* SPDX-License-Identifier: Apache-2.0 */
/* Wrong calls of the C encoder. Prints the line of each that is not answered as
 * it should be. */
#include <stdio.h>
#include <string.h>

#include "ecgstream.h"

#define CHECK(claim) (failures += !(claim) && printf("line %d\n", __LINE__))
#define CONFIG_GIVES(change, status)                                           \
  (c = GOOD, change, CHECK(start(&c) == (status)))
#define GAPS_GIVE(status, ...)                                                 \
  CHECK(ecgs_encode(e, samples, 8, (ecgs_gap[]){__VA_ARGS__},                  \
                    sizeof((ecgs_gap[]){__VA_ARGS__}) / sizeof(ecgs_gap)) ==   \
        (status))

static const ecgs_config GOOD = {.fs = {360, 0},
                                 .segment_samples = 8,
                                 .restart_segments = 3,
                                 .lead_count = 2};
static uint64_t memory[8192];
static ecgs_encoder *e;
static size_t written;
static int failures;

static void count(void *user, const uint8_t *bytes, size_t size) {
  (void)user, (void)bytes;
  written += size;
}

static void meddle(void *user, const uint8_t *bytes, size_t size) {
  count(user, bytes, size);
  CHECK(ecgs_comment(e, "from write") == ECGS_BUSY);
  CHECK(ecgs_encode(e, (ecgs_sample[16]){0}, 8, NULL, 0) == ECGS_BUSY);
  ecgs_finish(e);
}

static ecgs_status start(const ecgs_config *c) {
  return ecgs_init(&e, memory, sizeof memory, c, count, NULL);
}

static void configurations(void) {
  static char long_name[257];
  ecgs_config c;
  ecgs_lead leads[2] = {{.unit = "mV", .gain = {200, 0}},
                        {.unit = "mmHg", .gain = {200, 0}}};
  CHECK(start(NULL) == ECGS_BAD_CONFIG && !e && ecgs_size(NULL) == 0);
  ecgs_restart(e);
  ecgs_finish(e);
  CHECK(ecgs_encode(e, (ecgs_sample[16]){0}, 8, NULL, 0) == ECGS_ENDED &&
        written == 0);
  CHECK(ecgs_init(NULL, memory, sizeof memory, &GOOD, count, NULL) ==
        ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.max_rms.value.digits = 5, ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.shapes = 5, ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.shapes = 4, ECGS_OK);
  CONFIG_GIVES(c.lead_count = 0, ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.lead_count = 65, ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.segment_samples = 0, ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.segment_samples = 1u << 31, ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.restart_segments = 0, ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.fs.digits = -360, ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.fs.digits = INT64_MIN, ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.fs.places = 255, ECGS_BAD_CONFIG);
  CONFIG_GIVES((c.max_rms = (ecgs_bound){ECGS_COUNTS, {-1, 0}}),
               ECGS_BAD_CONFIG);
  CONFIG_GIVES((c.max_rms = (ecgs_bound){ECGS_COUNTS, {INT64_MAX, 0}}),
               ECGS_BAD_CONFIG);
  CONFIG_GIVES((c.time_kind = ECGS_TIME_OF_DAY, c.start_us = -1),
               ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.max_wave_error.value.digits = 4, ECGS_BAD_CONFIG);
  CONFIG_GIVES(c.max_wave_error.unit = ECGS_MICROVOLTS, ECGS_NO_GAIN);
  CONFIG_GIVES(c.max_error.unit = ECGS_MICROVOLTS, ECGS_NO_GAIN);
  CONFIG_GIVES((c.max_rms.unit = ECGS_MICROVOLTS, c.leads = leads),
               ECGS_NO_GAIN);
  leads[1].unit = "uV";
  CONFIG_GIVES((c.max_rms.unit = ECGS_MICROVOLTS, c.leads = leads), ECGS_OK);
  leads[1].name = memset(long_name, 'x', 256);
  CONFIG_GIVES(c.leads = leads, ECGS_BAD_CONFIG);
  size_t size = ecgs_size(&GOOD);
  CHECK(ecgs_init(&e, memory, size - 1, &GOOD, count, NULL) == ECGS_BAD_MEMORY);
  CHECK(ecgs_init(&e, (char *)memory + 4, size, &GOOD, count, NULL) ==
        ECGS_BAD_MEMORY);
  CHECK(ecgs_init(&e, NULL, size, &GOOD, count, NULL) == ECGS_BAD_MEMORY);
  CHECK(ecgs_init(&e, memory, size, &GOOD, NULL, NULL) == ECGS_BAD_CONFIG);
  CHECK(ecgs_init(&e, memory, size, &GOOD, count, NULL) == ECGS_OK);
}

static void segments(void) {
  ecgs_sample samples[16] = {1, 2, 3, 4, 5, 6, 7, 8, 1 << 24};
  CHECK(ecgs_encode(e, samples, 0, NULL, 0) == ECGS_BAD_LENGTH);
  CHECK(ecgs_encode(e, samples, 9, NULL, 0) == ECGS_BAD_LENGTH);
  CHECK(ecgs_encode(e, samples, 8, NULL, 1) == ECGS_BAD_GAP);
  GAPS_GIVE(ECGS_BAD_SAMPLE, {0, 2, 0, ECGS_MISSING});
  GAPS_GIVE(ECGS_BAD_GAP, {0, 0, 1, ECGS_MISSING});
  GAPS_GIVE(ECGS_BAD_GAP, {1, UINT32_MAX, 1, ECGS_MISSING});
  GAPS_GIVE(ECGS_BAD_GAP, {0, 1, 2, ECGS_MISSING});
  GAPS_GIVE(ECGS_BAD_GAP, {0, 1, 1, (ecgs_cause)4});
  GAPS_GIVE(ECGS_BAD_GAP, {0, 3, 1, ECGS_MISSING},
            {2, 1, ECGS_ALL_LEADS, ECGS_MISSING});
  GAPS_GIVE(ECGS_BAD_GAP, {4, 1, 1, ECGS_MISSING}, {0, 1, 1, ECGS_MISSING});
  CHECK(written == 0 && samples[0] == 1);

  /* Two gaps that touch take as many bytes as one. */
  GAPS_GIVE(ECGS_OK, {0, 1, 1, ECGS_LEAD_OFF}, {1, 7, 1, ECGS_LEAD_OFF});
  size_t joined = written;
  start(&GOOD);
  GAPS_GIVE(ECGS_OK, {0, 8, 1, ECGS_LEAD_OFF});
  CHECK(written == 2 * joined);

  samples[8] = 0;
  CHECK(ecgs_encode(e, samples, 7, NULL, 0) == ECGS_OK);
  CHECK(ecgs_encode(e, samples, 8, NULL, 0) == ECGS_ENDED);
  ecgs_finish(e);
  written = 0;
  ecgs_finish(e);
  CHECK(ecgs_encode(e, samples, 8, NULL, 0) == ECGS_ENDED && written == 0);
}

static void records(void) {
  static char text[65536];
  const size_t json_bytes = sizeof "{\"comments\":[\"\"]}" - 1;
  CHECK(ecgs_comment(NULL, "") == ECGS_ENDED);
  ecgs_init(&e, memory, ecgs_size(&GOOD), &GOOD, meddle, NULL);
  CHECK(ecgs_comment(e, "") == ECGS_NO_ROOM);
  CHECK(ecgs_encode(e, (ecgs_sample[16]){0}, 8, NULL, 0) == ECGS_OK);
  written = 0;
  CHECK(ecgs_comment(e, NULL) == ECGS_BAD_VALUE &&
        ecgs_annotate(e, NULL) == ECGS_BAD_VALUE);
  CHECK(ecgs_annotate(e, &(ecgs_annotation){.sample = 1ull << 44}) ==
        ECGS_BAD_VALUE);
  CHECK(ecgs_annotate(e, &(ecgs_annotation){.duration_s = {-1, 0}}) ==
        ECGS_BAD_VALUE);
  CHECK(ecgs_annotate(e, &(ecgs_annotation){.duration_s = {INT64_MAX, 0}}) ==
        ECGS_BAD_VALUE);
  CHECK(ecgs_annotate(e, &(ecgs_annotation){.symbol = "\xff"}) ==
        ECGS_BAD_TEXT);
  CHECK(ecgs_measured_fs(e, (ecgs_decimal){0, 0}) == ECGS_BAD_VALUE);
  CHECK(ecgs_measured_fs(e, (ecgs_decimal){INT64_MIN, 0}) == ECGS_BAD_VALUE);
  CHECK(ecgs_comment(e, memset(text, 'x', sizeof text - json_bytes)) ==
        ECGS_BAD_TEXT);
  CHECK(written == 0);
  CHECK(ecgs_comment(e, text + 1) == ECGS_OK && written > 65535);
  start(&GOOD);
  ecgs_finish(e);
  CHECK(ecgs_comment(e, "late") == ECGS_ENDED);
}

int main(void) {
  configurations();
  segments();
  records();
  return failures != 0;
}
