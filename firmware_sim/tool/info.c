/* SPDX-License-Identifier: Apache-2.0 */
/* `ecgs info`. One list of figures serves people and programs. */
#define _POSIX_C_SOURCE 200809L

#include <time.h>

#include "tool.h"

enum { LABEL_COLUMNS = 16, US_A_SECOND = 1000000, VALUE_BYTES = 96 };

/* How figures are set out: each on a line, several on one line, or as JSON. */
typedef struct {
    bool json, on_one_line;
    int count; /* so far in this group */
} Sheet;

/* What the events of one stream add up to. */
typedef struct {
    uint64_t records, missing[MOST_LEADS];
    Losses losses;
} Tally;

static void put_key(Sheet *sheet, const char *key) {
    const char *joint = !sheet->count++ ? "" : sheet->json || sheet->on_one_line ? ", " : "\n";
    if (sheet->json)
        printf("%s\"%s\": ", joint, key);
    else
        printf("%s%-*s ", joint, sheet->on_one_line ? 0 : LABEL_COLUMNS, key);
}

static void put_count(Sheet *sheet, const char *key, uint64_t count) {
    put_key(sheet, key);
    printf("%" PRIu64, count);
}

/* With the fewest digits that give the same double. */
static void spell(double value, char text[VALUE_BYTES]) {
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(text, VALUE_BYTES, "%.*g", digits, value);
        if (strtod(text, NULL) == value) return;
    }
}

static void put_number(Sheet *sheet, const char *key, double value) {
    char text[VALUE_BYTES];
    spell(value, text);
    put_key(sheet, key);
    fputs(text, stdout);
}

static void put_text(Sheet *sheet, const char *key, ecgs_text text) {
    if (!text.size && !sheet->json) return;
    put_key(sheet, key);
    if (sheet->json)
        put_json_string(text);
    else
        put_printable(stdout, text);
}

static void put_flag(Sheet *sheet, const char *key, bool flag) {
    put_key(sheet, key);
    fputs(sheet->json ? (flag ? "true" : "false") : (flag ? "yes" : "no"), stdout);
}

/* As the option is written: counts are a plain number. */
static void put_bound(Sheet *sheet, const char *key, ecgs_header_bound bound) {
    char text[VALUE_BYTES];
    if (bound.unit == ECGS_COUNTS) put_number(sheet, key, as_double(bound.value));
    if (bound.unit != ECGS_MICROVOLTS) return;
    spell(as_double(bound.value), text);
    put_text(sheet, key, as_text(strcat(text, "uV")));
}

static void put_promises(Sheet *sheet, const ecgs_header *h) {
    static const char *const PRIORITIES[] = {"auto", "error", "rate"};
    put_bound(sheet, "max_rms", h->max_rms);
    put_bound(sheet, "max_error", h->max_error);
    put_bound(sheet, "max_wave_error", h->max_wave_error);
    if (h->has_max_prdn) put_number(sheet, "max_prdn", as_double(h->max_prdn));
    if (h->max_bit_rate.digits) {
        put_number(sheet, "max_bit_rate", as_double(h->max_bit_rate));
        put_text(sheet, "priority", as_text(PRIORITIES[h->priority]));
    }
    put_text(sheet, "effort", as_text(h->fast ? "fast" : "default"));
}

/* In ISO 8601. A time that the system's calendar cannot hold is given as a number. */
static void put_start_time(Sheet *sheet, const ecgs_header *h) {
    int64_t part_us = (h->start_us % US_A_SECOND + US_A_SECOND) % US_A_SECOND;
    int64_t whole_s = (h->start_us - part_us) / US_A_SECOND;
    time_t moment = (time_t)whole_s;
    struct tm clock;
    char text[VALUE_BYTES], *end = text;
    if (moment != whole_s || !gmtime_r(&moment, &clock)) {
        put_number(sheet, "start_time_s", (double)h->start_us / US_A_SECOND);
        return;
    }
    if (h->time_kind != ECGS_TIME_OF_DAY)
        end +=
            sprintf(end, "%04d-%02d-%02dT", clock.tm_year + 1900, clock.tm_mon + 1, clock.tm_mday);
    end += sprintf(end, "%02d:%02d:%02d", clock.tm_hour, clock.tm_min, clock.tm_sec);
    if (part_us) end += sprintf(end, ".%06d", (int)part_us);
    if (h->time_kind == ECGS_ZONED_TIME) {
        int offset_s = abs((int)h->utc_offset_s);
        end += sprintf(end, "%c%02d:%02d", h->utc_offset_s < 0 ? '-' : '+', offset_s / 3600,
                       offset_s / 60 % 60);
        if (offset_s % 60) sprintf(end, ":%02d", offset_s % 60);
    }
    put_text(sheet, "start_time", as_text(text));
}

static void put_lead(bool json, const ecgs_header *h, const ecgs_header_lead *lead,
                     uint64_t missing) {
    Sheet sheet = {json, true, 0};
    put_text(&sheet, "name", lead->name);
    put_number(&sheet, "fs", as_double(h->fs) * lead->rate_multiple);
    if (lead->rate_multiple > 1 || json) put_count(&sheet, "rate_multiple", lead->rate_multiple);
    if (lead->gain.digits) put_number(&sheet, "gain", as_double(lead->gain));
    put_number(&sheet, "baseline", as_double(lead->baseline));
    put_text(&sheet, "unit", lead->unit);
    if (lead->bits) put_count(&sheet, "bits", lead->bits);
    put_count(&sheet, "gap_samples", missing);
}

static void put_leads(Sheet *sheet, const ecgs_header *h, const Tally *tally) {
    if (sheet->json) put_key(sheet, "leads");
    for (uint32_t i = 0; i < h->lead_count; i++) {
        char key[VALUE_BYTES];
        snprintf(key, sizeof key, "lead %" PRIu32, i + 1);
        if (sheet->json)
            fputs(i ? "}, {" : "[{", stdout);
        else
            put_key(sheet, key);
        put_lead(sheet->json, h, &h->leads[i], tally->missing[i]);
    }
    if (sheet->json) fputs("}]", stdout);
}

static void put_stream(bool json, uint64_t number, const ecgs_event *end, const Tally *tally) {
    const ecgs_header *h = end->header;
    Sheet sheet = {json, false, 0};
    if (json) fputs(number == 1 ? "{\"streams\": [{" : ",\n{", stdout);
    put_count(&sheet, "stream", number);
    put_number(&sheet, "fs", as_double(h->fs));
    put_count(&sheet, "samples", end->length);
    put_number(&sheet, "duration_s", (double)end->length / as_double(h->fs));
    if (h->time_kind != ECGS_NO_TIME) put_start_time(&sheet, h);
    put_count(&sheet, "segment_samples", h->segment_samples);
    put_promises(&sheet, h);
    put_leads(&sheet, h, tally);
    put_count(&sheet, "records", tally->records);
    put_count(&sheet, "lost_records", tally->losses.records);
    put_count(&sheet, "lost_samples", tally->losses.samples);
    put_count(&sheet, "bounds_missed", tally->losses.bounds_missed);
    put_flag(&sheet, "complete", end->complete);
    fputs(json ? "}" : "\n\n", stdout);
}

static void tally_event(Tally *tally, ecgs_result result, const ecgs_event *event) {
    if (result == ECGS_EVENT_HEADER) memset(tally, 0, sizeof *tally);
    count_losses(&tally->losses, result, event);
    tally->records += result == ECGS_EVENT_METADATA;
    if (result != ECGS_EVENT_GAP) return;
    for (uint32_t i = 0; i < event->header->lead_count; i++) {
        if (event->lead == i) tally->missing[i] += event->length;
        if (event->lead == ECGS_ALL_LEADS)
            tally->missing[i] += event->length * event->header->leads[i].rate_multiple;
    }
}

int run_info(char **words) {
    static Reader reader;
    Sheet sheet = {false, false, 0};
    Tally tally = {0};
    ecgs_result result;
    const Option options[] = {{"--json", NULL, &sheet.json}, {NULL, NULL, NULL}};
    if (parse_options(words, options) != 1) fail(WRONG_CALL, "name one file to describe");
    if (!open_reader(&reader, words[0])) return FAILURE;
    while ((result = next_event(&reader)) > 0) {
        tally_event(&tally, result, &reader.event);
        if (result == ECGS_EVENT_END) put_stream(sheet.json, reader.streams, &reader.event, &tally);
    }
    if (reader.streams) {
        if (sheet.json) fputs("], ", stdout);
        put_count(&sheet, "skipped_bytes", reader.event.skipped_bytes);
        puts(sheet.json ? "}" : "");
    }
    if (result < 0) fail(FAILURE, "%s", ecgs_refusal(reader.decoder));
    close_reader(&reader);
    return SUCCESS;
}
