/* SPDX-License-Identifier: Apache-2.0 */
/* The gaps inside a segment: their list in the flags, their marks, and their events. */
#include "ecgs_read_gaps.h"

#ifndef ECGS_NO_DECODER
#include "ecgs_read_bytes.h"

/* Reads the gap that follows sample `end`. One that passes `size` fails the fields. */
static ecgs_gap read_run(Fields *f, uint32_t end, uint32_t size) {
    uint32_t start = end + (uint32_t)ecgs_field_uint(f, size);
    uint32_t packed = (uint32_t)ecgs_field_uint(f, 4 * size), length = (packed >> 2) + 1;
    f->failed |= start + length > size;
    return (ecgs_gap){start, length, 0, (ecgs_cause)(packed & 3)};
}

/* Returns the samples that are in none of the channel's gaps. */
static int32_t pass_runs(Fields *f, const Channel *channel) {
    int32_t valid = channel->size;
    uint32_t end = 0;
    for (int32_t i = 0; i < channel->run_count && !f->failed; i++) {
        ecgs_gap run = read_run(f, end, (uint32_t)channel->size);
        end = run.start + run.length;
        valid -= (int32_t)run.length;
    }
    return valid;
}

void ecgs_read_gaps(Pieces *p, Fields *f, int32_t length, bool listed) {
    for (int i = 0; i < lead_count(&p->stream); i++) {
        Channel *channel = &p->channels[i];
        channel->size = length * channel->multiple;
        int32_t count = listed ? (int32_t)ecgs_field_uint(f, (uint32_t)channel->size + 1) : 1;
        bool same = count == 0 && i > 0;
        channel->run_count = same ? channel[-1].run_count : max32(count - 1, 0);
        channel->runs_at = same ? channel[-1].runs_at : (uint32_t)f->at;
        Fields runs = {f->bytes, f->size, channel->runs_at, f->failed};
        p->stream.leads[i].count = pass_runs(&runs, channel);
        f->failed = runs.failed;
        if (!same) f->at = runs.at;
    }
}

/* Until it is reported, a gap is marked by ECGS_NO_SAMPLE plus its cause. This finds the next one,
 * with any that touch it and share its cause, and leaves the plain mark in its place. */
static void seek_gap(Channel *channel, int32_t *samples, int32_t at) {
    while (at < channel->size && samples[at] >= SAMPLE_MIN) at++;
    channel->gap_start = at;
    int32_t mark = at < channel->size ? samples[at] : ECGS_NO_SAMPLE;
    while (at < channel->size && samples[at] == mark) samples[at++] = ECGS_NO_SAMPLE;
    channel->gap_size = at - channel->gap_start;
    channel->gap_cause = mark - ECGS_NO_SAMPLE;
}

/* The piece first goes to the end of the row, so that the runs can be taken in their order. */
static void spread_piece(Fields f, const Channel *channel, int32_t *samples, int32_t count) {
    const int32_t *rest = samples + channel->size - count;
    move_bytes(samples + channel->size - count, samples, (size_t)count * sizeof *samples);
    uint32_t end = 0;
    f.at = channel->runs_at;
    for (int32_t i = 0; i < channel->run_count; i++) {
        ecgs_gap run = read_run(&f, end, (uint32_t)channel->size);
        while (end < run.start) samples[end++] = *rest++;
        while (end < run.start + run.length) samples[end++] = ECGS_NO_SAMPLE + (int32_t)run.cause;
    }
}

void ecgs_open_gaps(Pieces *p, Fields f) {
    for (int i = 0; i < lead_count(&p->stream); i++) {
        Channel *channel = &p->channels[i];
        channel->gap_size = 0;
        if (!channel->run_count) continue;
        spread_piece(f, channel, p->samples[i], p->stream.leads[i].count);
        seek_gap(channel, p->samples[i], 0);
    }
}

/* Orders two channels' next gaps by start, length and cause. It is 0 if they are the same in time.
 */
static int64_t gap_order(const Channel *a, const Channel *b) {
    int64_t by_start = (int64_t)a->gap_start * b->multiple - (int64_t)b->gap_start * a->multiple;
    int64_t by_size = (int64_t)a->gap_size * b->multiple - (int64_t)b->gap_size * a->multiple;
    return by_start ? by_start : by_size ? by_size : a->gap_cause - b->gap_cause;
}

/* Whether every lead has this gap, in whole base samples. */
static bool gap_is_shared(const Pieces *p, const Channel *gap) {
    bool shared = gap->gap_start % gap->multiple == 0 && gap->gap_size % gap->multiple == 0;
    for (int i = 0; shared && i < lead_count(&p->stream); i++)
        shared = !gap_order(gap, &p->channels[i]);
    return shared;
}

bool ecgs_next_gap(Pieces *p, uint64_t segment_start, ecgs_event *event) {
    int first = -1, count = lead_count(&p->stream);
    for (int i = 0; i < count; i++)
        if (p->channels[i].gap_size &&
            (first < 0 || gap_order(&p->channels[i], &p->channels[first]) < 0))
            first = i;
    if (first < 0) return false;
    const Channel *gap = &p->channels[first];
    bool shared = gap_is_shared(p, gap);
    int32_t divisor = shared ? gap->multiple : 1;
    event->start =
        segment_start * (uint32_t)(gap->multiple / divisor) + (uint32_t)(gap->gap_start / divisor);
    event->length = (uint32_t)(gap->gap_size / divisor);
    event->lead = shared ? ECGS_ALL_LEADS : (uint8_t)first;
    event->cause = (ecgs_cause)gap->gap_cause;
    for (int i = first; i < (shared ? count : first + 1); i++)
        seek_gap(&p->channels[i], p->samples[i],
                 p->channels[i].gap_start + p->channels[i].gap_size);
    return true;
}
#endif
