/* SPDX-License-Identifier: Apache-2.0 */
/* From the options of `ecgs encode` to an ecgs_config. */
#include "settings.h"

#include <math.h>

/* Those of `ecgstream encode`. */
#define SEGMENT_S 10.0
#define RESTART_S 60.0

enum { MOST_SEGMENT_SAMPLES = 1 << 20, MOST_BITS = 32 };

/* Each option's text, or NULL. */
typedef struct {
    char *fs, *leads, *format, *gain, *baseline, *unit, *bits;
    char *quality, *max_rms, *max_error, *max_wave_error, *effort, *segment_s, *restart_s;
} Given;

/* Gives each lead its item of a list that has one for each, or one for all. */
static bool share_out(const char *option, char *list, int lead_count, char *items[MOST_LEADS]) {
    if (!list) return false;
    int count = split_list(option, list, items);
    if (count != 1 && count != lead_count)
        fail(WRONG_CALL, "%s has %d values, but --leads gives %d", option, count, lead_count);
    for (; count < lead_count; count++) items[count] = items[0];
    return true;
}

static int describe_leads(const Given *given, ecgs_lead *leads) {
    char *items[MOST_LEADS];
    int count = 1;
    if (given->leads && is_whole(given->leads)) {
        count = (int)parse_whole("--leads", given->leads, 1, MOST_LEADS);
    } else if (given->leads) {
        count = split_list("--leads", given->leads, items);
        for (int i = 0; i < count; i++) leads[i].name = items[i];
    }
    if (share_out("--gain", given->gain, count, items))
        for (int i = 0; i < count; i++) {
            leads[i].gain = parse_decimal("--gain", items[i]);
            leads[i].unit = "mV";
        }
    if (share_out("--baseline", given->baseline, count, items))
        for (int i = 0; i < count; i++) leads[i].baseline = parse_decimal("--baseline", items[i]);
    if (share_out("--unit", given->unit, count, items))
        for (int i = 0; i < count; i++) leads[i].unit = items[i];
    if (share_out("--bits", given->bits, count, items))
        for (int i = 0; i < count; i++)
            leads[i].bits = (uint8_t)parse_whole("--bits", items[i], 1, MOST_BITS);
    return count;
}

static void set_bound(const char *option, char *text, ecgs_bound *bound) {
    if (!text) return;
    size_t size = strlen(text);
    bool in_uv = size > 2 && !strcmp(text + size - 2, "uV");
    if (in_uv) text[size - 2] = 0;
    parse_amount(option, text);
    *bound = (ecgs_bound){in_uv ? ECGS_MICROVOLTS : ECGS_COUNTS, parse_decimal(option, text)};
}

/* A bound that is given as well takes the place of the preset's. */
static ecgs_config with_bounds(const Given *given) {
    static const char *const QUALITIES[] = {"lossless", "high", "monitor", NULL};
    static const ecgs_config PRESETS[] = {
        {.fast = false}, {ECGS_QUALITY_HIGH}, {ECGS_QUALITY_MONITOR}};
    ecgs_config config =
        PRESETS[given->quality ? parse_choice("--quality", given->quality, QUALITIES) : 0];
    set_bound("--max-rms", given->max_rms, &config.max_rms);
    set_bound("--max-error", given->max_error, &config.max_error);
    set_bound("--max-wave-error", given->max_wave_error, &config.max_wave_error);
    return config;
}

static void set_times(const Given *given, ecgs_config *config) {
    if (!given->fs) fail(WRONG_CALL, "raw samples do not state their rate: give --fs");
    double fs = parse_amount("--fs", given->fs);
    double segment_s = given->segment_s ? parse_amount("--segment-s", given->segment_s) : SEGMENT_S;
    double restart_s = given->restart_s ? parse_amount("--restart-s", given->restart_s) : RESTART_S;
    double samples = rint(segment_s * fs);
    if (samples < 1 || samples > MOST_SEGMENT_SAMPLES)
        fail(WRONG_CALL, "--fs and --segment-s give a segment %.0f samples, but it holds 1 to %d",
             samples, MOST_SEGMENT_SAMPLES);
    config->fs = parse_decimal("--fs", given->fs);
    config->segment_samples = (uint32_t)samples;
    config->restart_segments = (uint32_t)fmin(fmax(rint(restart_s * fs / samples), 1), UINT32_MAX);
}

void parse_settings(char **words, Settings *settings) {
    static const char *const SAMPLE_TYPES[] = {"int32", "int16", NULL};
    static const char *const EFFORTS[] = {"default", "fast", NULL};
    Given given = {0};
    const Option options[] = {{"--fs", &given.fs, NULL},
                              {"--leads", &given.leads, NULL},
                              {"--format", &given.format, NULL},
                              {"--gain", &given.gain, NULL},
                              {"--baseline", &given.baseline, NULL},
                              {"--unit", &given.unit, NULL},
                              {"--bits", &given.bits, NULL},
                              {"--quality", &given.quality, NULL},
                              {"--max-rms", &given.max_rms, NULL},
                              {"--max-error", &given.max_error, NULL},
                              {"--max-wave-error", &given.max_wave_error, NULL},
                              {"--effort", &given.effort, NULL},
                              {"--segment-s", &given.segment_s, NULL},
                              {"--restart-s", &given.restart_s, NULL},
                              {NULL, NULL, NULL}};
    ecgs_config *config = &settings->config;
    settings->paths = parse_paths(words, options);
    bool is_short = given.format && parse_choice("--format", given.format, SAMPLE_TYPES);
    settings->sample_bytes = is_short ? sizeof(int16_t) : RAW_SAMPLE_BYTES;
    *config = with_bounds(&given);
    config->fast = given.effort && parse_choice("--effort", given.effort, EFFORTS);
    config->lead_count = (uint8_t)describe_leads(&given, settings->leads);
    config->leads = settings->leads;
    set_times(&given, config);
}
