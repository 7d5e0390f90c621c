/* SPDX-License-Identifier: Apache-2.0 */
/* Shares out the decoder's memory. */
#include "ecgs_read_memory.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_arena.h"
#include "ecgs_limits.h"
#include "ecgs_read_refusals.h"

/* Beside its header and its samples, a frame has at most so many bytes for each lead, and once. */
enum { LEAD_SPARE_BYTES = 16, FRAME_SPARE_BYTES = 32 };

size_t ecgs_usual_frame_bytes(const Extent *extent) {
    int32_t samples = extent->segment_samples * extent->multiples;
    return extent->header_bytes +
           (size_t)(samples * (RANGE_BITS - LENGTH_BITS) / 8 + samples / 64 +
                    extent->lead_count * LEAD_SPARE_BYTES + FRAME_SPARE_BYTES);
}

static void size_stream(Pieces *p, const Extent *extent) {
    Stream *s = &p->stream;
    s->rate = p->rate = ecgs_whole_rate(extent->fs, (uint32_t)extent->fastest);
    p->multiple = extent->fastest;
    s->lead_count = extent->lead_count;
    s->longest = extent->segment_samples * extent->fastest;
    s->span = s->lead_in = s->width = 0;
    size_templates(s);
    s->max_beats = s->span ? s->longest * MAX_BEATS_PER_S / s->rate + SPARE_BEATS : 0;
}

/* The arrays that have one part for each lead. */
typedef struct {
    ecgs_header_lead *described;
    int16_t *templates;
    int32_t (*hum)[2];
    int32_t *samples;
    int32_t *levels;
    uint16_t *buckets; /* which they share */
} LeadArrays;

/* TRANSFORM's rows, and in their place what the other modes keep: a change of mode forgets all. */
static void take_rows(Arena *arena, Stream *s, const Extent *extent, LeadArrays *arrays) {
    size_t start = arena->used;
    int32_t row = max32(s->longest, s->span);
    s->signal = take(arena, row, sizeof(int32_t));
    s->coefficients = take(arena, row, sizeof(int32_t));
    s->scratch = take(arena, row, sizeof(int32_t));
    s->earlier[RESIDUAL] =
        take(arena, min32(s->lead_count - 1, LINKS + 1) * s->longest, sizeof(int32_t));
    size_t end = arena->used;
    if (!HAS_RED_ZONES) arena->used = start; /* with them, each array needs its own */
    s->spreads = take(arena, s->lead_count * SLOTS * s->width, sizeof(int16_t));
    if (extent->has_lists) {
        arrays->levels = take(arena, extent->levels, sizeof(int32_t));
        arrays->buckets =
            take(arena, (1 << bucket_bits(list_room(s->longest))) + 1, sizeof(uint16_t));
    }
    arena->used = MAX(arena->used, end);
}

static LeadArrays take_stream(Arena *arena, Pieces *p, const Extent *extent,
                              uint8_t **header_bytes) {
    Stream *s = &p->stream;
    int32_t leads = extent->lead_count;
    LeadArrays arrays = {0};
    size_stream(p, extent);
    *header_bytes = take(arena, (int32_t)extent->header_bytes, 1);
    s->leads = take(arena, leads, sizeof(Lead));
    s->track = take(arena, 1, sizeof(Track));
    s->models = take(arena, extent->has_lists ? ALL_MODEL_COUNT : MODEL_COUNT, sizeof(uint16_t));
    s->beats = take(arena, max32(s->max_beats, 1), sizeof(Beat));
    p->channels = take(arena, leads, sizeof(Channel));
    p->samples = take(arena, leads, sizeof(int32_t *));
    p->palettes = take(arena, extent->has_lists ? leads : 0, sizeof(Palette));
    take_rows(arena, s, extent, &arrays);
    arrays.described = take(arena, leads, sizeof(ecgs_header_lead));
    arrays.templates = take(arena, max32(leads * SLOTS * s->width, 1), sizeof(int16_t));
    arrays.hum = take(arena, leads * (extent->hum_blocks + 1), sizeof *arrays.hum);
    arrays.samples = take(arena, extent->segment_samples * extent->multiples, sizeof(int32_t));
    return arrays;
}

static Memo *take_history(Arena *arena, uint32_t history) {
    take(arena, 1, sizeof(Decoder));
    return take(arena, 3 * (int32_t)history, sizeof(Memo));
}

size_t ecgs_memory_for(const Extent *extent, uint32_t history, size_t frame_bytes) {
    Arena arena = {NULL, 0};
    Pieces pieces;
    uint8_t *header_bytes;
    take_history(&arena, history);
    if (extent) take_stream(&arena, &pieces, extent, &header_bytes);
    /* The text of a refusal takes the frame's place. */
    return arena.used + MAX(frame_bytes, REFUSAL_BYTES) + FRAME_SLACK;
}

/* Reads the stored header again, and gives each lead its part of the arrays. */
static void place_leads(Decoder *d, LeadArrays arrays) {
    Pieces *p = &d->pieces;
    Fields fields = {d->header_bytes, d->extent.header_bytes, 0, false};
    ecgs_read_header(&fields, &d->header, arrays.described, &d->extent);
    p->stream.waves = d->header.max_wave_error.unit != ECGS_NO_BOUND;
    for (int32_t i = 0; i < d->extent.lead_count; i++) {
        Lead *lead = &p->stream.leads[i];
        lead->index = (uint8_t)i;
        lead->templates = arrays.templates + i * SLOTS * p->stream.width;
        lead->hum = arrays.hum + i * (d->extent.hum_blocks + 1);
        p->channels[i].multiple = (int32_t)arrays.described[i].rate_multiple;
        p->channels[i].rate = ecgs_whole_rate(d->extent.fs, arrays.described[i].rate_multiple);
        p->samples[i] = arrays.samples;
        int32_t length = d->extent.segment_samples * p->channels[i].multiple;
        arrays.samples += length;
        if (!p->palettes) continue;
        p->palettes[i].levels = arrays.levels;
        p->palettes[i].buckets = arrays.buckets;
        p->palettes[i].room = list_room(length);
        arrays.levels += p->palettes[i].room;
    }
}

static LeadArrays take_all(Decoder *d) {
    Arena arena = {(uint8_t *)d, 0};
    History *h = &d->history;
    LeadArrays arrays = {0};
    open_arena(d, d->size);
    h->restarts.memos = take_history(&arena, h->restarts.room);
    h->losses.memos = h->restarts.memos + h->restarts.room;
    h->records.memos = h->losses.memos + h->restarts.room;
    if (d->has_header) arrays = take_stream(&arena, &d->pieces, &d->extent, &d->header_bytes);
    d->frame.bytes = arena.start + arena.used;
    d->frame.room = MIN(d->size - arena.used - FRAME_SLACK, MAX_FRAME_BYTES);
    return arrays;
}

void ecgs_place_arrays(Decoder *d) {
    LeadArrays arrays = take_all(d);
    if (d->has_header) place_leads(d, arrays);
}

void ecgs_place_stream(Decoder *d, const Extent *extent) {
    size_t before_frame = ecgs_memory_for(extent, d->history.restarts.room, REFUSAL_BYTES) -
                          REFUSAL_BYTES - FRAME_SLACK;
    open_arena(d, d->size);
    move_bytes((uint8_t *)d + before_frame, d->frame.bytes, d->frame.size + FRAME_SLACK);
    d->extent = *extent;
    d->has_header = true;
    LeadArrays arrays = take_all(d);
    memcpy(d->header_bytes, d->frame.bytes, extent->header_bytes);
    memset(d->pieces.stream.leads, 0, (size_t)extent->lead_count * sizeof(Lead));
    place_leads(d, arrays);
}
#endif
