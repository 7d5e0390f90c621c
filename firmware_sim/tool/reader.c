/* SPDX-License-Identifier: Apache-2.0 */
/* The events of an input, and an account of what they lack. */
#include "tool.h"

bool open_reader(Reader *reader, const char *path) {
    memset(reader, 0, offsetof(Reader, chunk));
    if (!open_input(&reader->input, path)) return false;
    size_t size = ecgs_decoder_size(NULL, ECGS_FULL_HISTORY);
    reader->memory = resized(NULL, size);
    ecgs_decoder_init(&reader->decoder, reader->memory, size, ECGS_FULL_HISTORY);
    return true;
}

void close_reader(Reader *reader) {
    close_input(&reader->input);
    free(reader->memory);
}

ecgs_result next_event(Reader *reader) {
    for (;;) {
        ecgs_result result = ecgs_decode(reader->decoder, &reader->unread, &reader->event);
        if (result == ECGS_EVENT_MEMORY) {
            reader->memory = resized(reader->memory, reader->event.size);
            ecgs_decoder_resize(&reader->decoder, reader->memory, reader->event.size);
        } else if (result == ECGS_NEED_BYTES && !reader->unread.last) {
            size_t size = read_input(&reader->input, reader->chunk, sizeof reader->chunk);
            reader->unread = (ecgs_input){reader->chunk, size, size == 0};
        } else {
            reader->streams += result == ECGS_EVENT_HEADER;
            return result;
        }
    }
}

void count_losses(Losses *losses, ecgs_result result, const ecgs_event *event) {
    if (event->lost) losses->samples += event->length;
    losses->bounds_missed += event->bound_missed;
    losses->records += event->lost_records;
    losses->is_cut |= result == ECGS_EVENT_END && !event->complete;
}

static void add_loss(char *text, uint64_t count, const char *what) {
    size_t used = strlen(text);
    if (count)
        snprintf(text + used, LOSSES_TEXT_BYTES - used, "%s%" PRIu64 " %s", used ? "; " : "", count,
                 what);
}

bool describe_losses(const Losses *losses, char text[LOSSES_TEXT_BYTES]) {
    strcpy(text, losses->is_cut ? "the stream has no end: it is cut short" : "");
    add_loss(text, losses->samples, "samples are gaps because frames were damaged or missing");
    add_loss(text, losses->records, "records of comments or annotations are lost");
    add_loss(text, losses->bytes, "bytes were not usable");
    add_loss(text, losses->bounds_missed, "segments exceed the error bound");
    return *text;
}
