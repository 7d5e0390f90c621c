/* SPDX-License-Identifier: Apache-2.0 */
/* Patches each quick swing that the decoded samples have invented, or have lost from a complex. */
#include "ecgs_notches.h"

#ifdef ECGS_WRITES_TRANSFORM
#include "ecgs_detect.h"
#include "ecgs_patch_fit.h"
#include "ecgs_patches.h"

static int32_t longest_notch(const Mender *m) { return m->s->rate / NOTCH_DIVISOR + 1; }

/* A search of one signal for the swings that the other lacks. */
typedef struct {
    const int32_t *seen;  /* the signal that is cut into swings */
    const int32_t *other; /* the one that should have them too */
    int32_t least;        /* the least swing that counts */
    int32_t stop;         /* the sample before which the search ends */
} Search;

/* Patches the swing from `first` to `last` if the other lacks it. Returns as ecgs_patch_between. */
static int32_t mend_swing(Mender *m, const Search *search, int32_t first, int32_t last, int sign) {
    int32_t swing = sign * (search->seen[last] - search->seen[first]), lowest = INT32_MAX;
    if (swing < search->least || last - first > longest_notch(m)) return -1;
    first -= m->slack, last += m->slack;
    for (int32_t i = max32(first, 0); i <= min32(last, m->lead->count - 1); i++) {
        lowest = min32(lowest, sign * search->other[i]);
        if (NOTCH_PARTS * (sign * search->other[i] - lowest) >= swing) return -1;
    }
    return ecgs_patch_between(m, NARROW, first, last, 0);
}

/* In a complex, moves one of two equal summits a count towards the original. Returns it, or -1. */
static int32_t part_twins(Mender *m, int32_t crest, int32_t stop) {
    const Stream *s = m->s;
    int32_t twin = crest;
    for (int32_t i = crest + 2; i < stop; i++)
        if (s->scratch[i] == s->scratch[crest] && s->scratch[i - 1] != s->scratch[i]) twin = i;
    if (twin == crest) return -1;
    int32_t at = m->lead->piece[crest] != s->scratch[crest] ? crest : twin;
    int32_t units = within(m->lead->piece[at] - s->scratch[at], 1);
    for (int32_t beat = 0; units && m->lead->tracked && beat < s->track->beat_count; beat++)
        if (abs32((s->beats[beat].position >> 2) - crest) < longest_notch(m))
            return ecgs_put_patch(m, (Patch){SINGLE, at, units});
    return -1;
}

/* Follows a swing to its crest. Returns where the samples have left that by the least swing. */
APART int32_t next_turn(const Search *search, int32_t *crest, int sign) {
    const int32_t *seen = search->seen, stop = search->stop, least = search->least;
    int32_t i = *crest, highest = i, top = sign * seen[i];
    while (++i < stop) {
        int32_t value = sign * seen[i];
        if (top - value >= least) break;
        if (value > top) top = value, highest = i;
    }
    *crest = highest;
    return i;
}

/* Searches from `turn` on. Returns the first sample that it may have changed, or INT32_MAX. */
static int32_t mend_swings(Mender *m, const Search *search, int32_t turn) {
    const int32_t *seen = search->seen, longest = longest_notch(m);
    int32_t earliest = INT32_MAX, from = turn;
    for (int32_t start = turn, sign = 1; start < search->stop && !m->s->failed;) {
        int32_t crest = start, left = next_turn(search, &crest, sign);
        int32_t foot = crest, furthest = max32(turn, crest - longest);
        while (foot > furthest && sign * (seen[crest] - seen[foot]) < search->least) foot--;
        int32_t changed = mend_swing(m, search, turn, crest, sign);
        if (changed < 0) changed = mend_swing(m, search, foot, crest, sign);
        if (changed < 0)
            changed = mend_swing(m, search, crest, min32(left, search->stop - 1), -sign);
        if (changed < 0 && seen == m->s->scratch && left - crest <= longest &&
            sign * (seen[crest] - seen[turn]) >= search->least)
            changed = part_twins(m, crest, left);
        if (changed < 0) {
            turn = crest, start = left, sign = -sign;
        } else {
            turn = start = max32(changed - NOTCH_LEAD_UP * longest, from);
            sign = 1, earliest = min32(earliest, changed);
        }
    }
    return earliest;
}

/* Looks from a little before `first` to a little after `last`. Returns the first sample that it may
 * have changed, or `first`. The piece must be in s->signal. */
int32_t ecgs_remove_notches(Mender *m, int32_t first, int32_t last) {
    int32_t lead_up = NOTCH_LEAD_UP * longest_notch(m);
    Search search = {m->s->scratch, m->s->signal, m->notch, min32(last + lead_up, m->lead->count)};
    return min32(first, mend_swings(m, &search, max32(first - lead_up, 0)));
}

/* Puts back what the complexes have lost. The piece must be in s->signal. */
void ecgs_restore_notches(Mender *m) {
    const Stream *s = m->s;
    int32_t reach = qrs_reach(s->rate);
    for (int32_t beat = 0; m->lead->tracked && beat < s->track->beat_count; beat++) {
        int32_t peak = s->beats[beat].position >> 2;
        Search search = {s->signal, s->scratch, m->notch * LOST_NOTCH_Q1 >> 1,
                         min32(peak + reach, m->lead->count)};
        mend_swings(m, &search, max32(peak - reach, 0));
    }
}
#endif
