/* SPDX-License-Identifier: Apache-2.0 */
/* Records of metadata. No stage calls this file, so a program that does not annotate lacks it. */
#include "ecgs_json.h"

#ifndef ECGS_NO_METADATA
/* The JSON is one stored block of DEFLATE (RFC 1951): a record is too short to gain from more. */
enum { LAST_STORED_BLOCK = 1, MAX_STORED_BYTES = 0xFFFF };

/* Writes the JSON of a record. */
typedef void Describe(Json *json, const void *subject);

static void write_record(Encoder *e, uint32_t number, size_t size, Describe *describe,
                         const void *subject) {
    OutFrame f = ecgs_open_frame(e, 0);
    uint32_t lengths = (uint32_t)size | ~(uint32_t)size << 16;
    ecgs_put_byte(&f, METADATA_RECORD);
    ecgs_put_uint(&f, number);
    ecgs_put_byte(&f, LAST_STORED_BLOCK);
    for (int shift = 0; shift < 32; shift += 8) ecgs_put_byte(&f, lengths >> shift & 0xFF);
    describe(&(Json){.frame = &f}, subject);
    ecgs_close_frame(&f, 0);
}

static void describe_early(Json *json, const void *text) { ecgs_json_raw(json, text); }

static void release_early(Encoder *e) {
    const char *text = e->early->texts;
    for (uint32_t number = 0; number < e->records; number++) {
        size_t size = ecgs_text_size(text);
        write_record(e, number, size, describe_early, text);
        text += size + 1;
    }
}

/* False if there is no room. */
static bool keep_early(Encoder *e, size_t size, Describe *describe, const void *subject) {
    uint32_t used = e->records ? e->early->size : 0;
    if (sizeof(EarlyRecords) + used + size + 1 > e->spare_bytes) return false;
    describe(&(Json){.buffer = e->early->texts + used}, subject);
    e->early->texts[used + size] = '\0';
    e->early->size = used + (uint32_t)size + 1;
    e->early->release = release_early;
    return true;
}

static ecgs_status add_record(Encoder *e, bool is_valid, Describe *describe, const void *subject) {
    if (!e || e->finished) return ECGS_ENDED;
    if (e->busy) return ECGS_BUSY;
    if (!is_valid || e->records == UINT32_MAX) return ECGS_BAD_VALUE;
    Json measured = {0};
    describe(&measured, subject);
    if (measured.bad || measured.size > MAX_STORED_BYTES) return ECGS_BAD_TEXT;
    if (e->segments) {
        e->busy = true;
        write_record(e, e->records, measured.size, describe, subject);
        e->busy = false;
    } else if (!keep_early(e, measured.size, describe, subject)) {
        return ECGS_NO_ROOM;
    }
    e->records++;
    return ECGS_OK;
}

/* Each column of the annotations is a list of one. `opening` closes the list before it. */
static void text_column(Json *json, const char *opening, const char *text) {
    if (!text || !*text) return;
    ecgs_json_raw(json, opening);
    ecgs_json_string(json, text);
}

static void number_column(Json *json, const char *opening, Number number) {
    if (!number.digits) return;
    ecgs_json_raw(json, opening);
    ecgs_json_number(json, number);
}

static void describe_annotation(Json *json, const void *subject) {
    const ecgs_annotation *a = subject;
    ecgs_json_raw(json, "{\"annotations\":{\"step\":[");
    ecgs_json_number(json, (Number){(int64_t)a->sample, 0});
    text_column(json, "],\"text\":[", a->text);
    number_column(json, "],\"duration_s\":[", ecgs_plain_number(a->duration_s));
    text_column(json, "],\"symbol\":[", a->symbol);
    number_column(json, "],\"subtype\":[", (Number){a->subtype, 0});
    number_column(json, "],\"channel\":[", (Number){a->channel, 0});
    number_column(json, "],\"number\":[", (Number){a->number, 0});
    text_column(json, "],\"source\":[", a->source);
    ecgs_json_raw(json, "]}}");
}

static void describe_comment(Json *json, const void *text) {
    ecgs_json_raw(json, "{\"comments\":[");
    ecgs_json_string(json, text);
    ecgs_json_raw(json, "]}");
}

static void describe_rate(Json *json, const void *fs) {
    ecgs_json_raw(json, "{\"measured_fs\":");
    ecgs_json_number(json, ecgs_plain_number(*(const ecgs_decimal *)fs));
    ecgs_json_raw(json, "}");
}

ecgs_status ecgs_annotate(ecgs_encoder *e, const ecgs_annotation *a) {
    bool is_valid = a && !(a->sample >> MAX_STREAM_SAMPLES_LOG2) && a->duration_s.digits >= 0 &&
                    ecgs_is_decimal(a->duration_s);
    return add_record(e, is_valid, describe_annotation, a);
}

ecgs_status ecgs_comment(ecgs_encoder *e, const char *text) {
    return add_record(e, text != NULL, describe_comment, text);
}

ecgs_status ecgs_measured_fs(ecgs_encoder *e, ecgs_decimal fs) {
    return add_record(e, ecgs_is_rate(fs), describe_rate, &fs);
}
#endif
