/* SPDX-License-Identifier: Apache-2.0 */
/* Tells late and repeated frames from new ones, as ecgstream/stream/reader.py does. */
#include "ecgs_read_history.h"

#ifndef ECGS_NO_DECODER

static void clear_ring(MemoRing *ring) {
    *ring = (MemoRing){.memos = ring->memos, .room = ring->room};
}

void ecgs_clear_history(History *h) {
    clear_ring(&h->restarts);
    clear_ring(&h->losses);
    clear_ring(&h->records);
    h->next_record = 0;
}

void ecgs_remember(MemoRing *ring, uint64_t first, uint64_t second) {
    ring->memos[ring->next] = (Memo){first, second};
    if (++ring->next == ring->room) ring->next = 0;
    if (ring->count < ring->room)
        ring->count++;
    else
        ring->overflown = true;
}

static bool ring_holds(const MemoRing *ring, uint64_t first, uint64_t second) {
    for (uint32_t i = 0; i < ring->count; i++)
        if (ring->memos[i].first == first && ring->memos[i].second == second) return true;
    return false;
}

static bool ring_covers(const MemoRing *ring, uint64_t place) {
    for (uint32_t i = 0; i < ring->count; i++)
        if (ring->memos[i].first <= place && place < ring->memos[i].second) return true;
    return false;
}

static bool knows_less(const MemoRing *ring) {
    return ring->overflown && ring->room < ECGS_FULL_HISTORY;
}

Verdict ecgs_judge_restart(const History *h, uint64_t start, uint32_t check, bool ended,
                           bool after_preamble) {
    const MemoRing *restarts = &h->restarts;
    bool full = restarts->count == restarts->room;
    uint64_t oldest = restarts->memos[full ? restarts->next : 0].first;
    if (ended && after_preamble) return (Verdict){false, false};
    if (ring_holds(restarts, start, check)) return (Verdict){true, false};
    if (after_preamble && oldest == 0) return (Verdict){false, false};
    bool forgotten = full && start > 0 && start < oldest;
    return (Verdict){forgotten || ring_covers(&h->losses, start),
                     knows_less(restarts) || knows_less(&h->losses) ||
                         (forgotten && restarts->room < ECGS_FULL_HISTORY)};
}

Verdict ecgs_judge_record(History *h, uint64_t number) {
    bool is_earlier = number < h->next_record;
    if (is_earlier && ring_holds(&h->records, number, 0)) return (Verdict){true, false};
    Verdict verdict = {false, is_earlier && knows_less(&h->records)};
    ecgs_remember(&h->records, number, 0);
    h->next_record = MAX(h->next_record, number + 1);
    return verdict;
}
#endif
