/* SPDX-License-Identifier: Apache-2.0 */
/* The least squares that choose the weights of links and filters. */
#include "ecgs_fit.h"

#include "ecgs_links.h"

enum { TARGET = LINKS };

/* The Gram matrix is symmetric, so only its lower half is kept. */
static int64_t gram(const Fit *fit, int i, int j) { return fit->gram[MAX(i, j)][MIN(i, j)]; }

void ecgs_add_row(Fit *fit, int usual_bits) {
    int32_t row[LINKS + 1];
    int64_t largest = 0;
    for (int i = 0; i <= LINKS; i++) largest |= abs64(fit->row[i]);
    int bits = max32(ecgs_bit_length((uint64_t)largest), usual_bits);
    for (int i = 0; i <= LINKS; i++) {
        row[i] = fit->row[i] ? (int32_t)(shl64(fit->row[i], ROW_BITS) >> bits) : 0;
        if (row[i])
            for (int j = 0; j <= i; j++) fit->gram[i][j] += (int64_t)row[i] * row[j];
    }
}

void ecgs_solve(Fit *fit, int count, int bits, int32_t largest) {
    int32_t *weights = fit->fitted, coarse = 1 << (FINE_BITS - bits);
    for (int i = 0; i < count; i++) weights[i] *= coarse;
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        int32_t unit = sweep < FINE_SWEEPS ? 1 : coarse;
        for (int i = 0; i < count; i++) {
            int64_t wanted = shl64(gram(fit, TARGET, i), FINE_BITS);
            for (int j = 0; j < count; j++)
                if (j != i) wanted -= gram(fit, i, j) * weights[j];
            int64_t best = unit * ecgs_nearest(wanted, (gram(fit, i, i) + 1) * unit);
            weights[i] = ecgs_clamp(best, largest * coarse);
        }
    }
    for (int i = 0; i < count; i++) weights[i] /= coarse;
}

/* The squared error of links with these weights. */
static int64_t left_over(const Fit *fit, const int32_t *weights) {
    int64_t total = gram(fit, TARGET, TARGET) << 2 * LINK_BITS;
    for (int i = 0; i < LINKS; i++) {
        total -= shl64(weights[i] * gram(fit, TARGET, i), LINK_BITS + 1);
        for (int j = 0; j < LINKS; j++) total += weights[i] * weights[j] * gram(fit, i, j);
    }
    return max64(total, 1);
}

static void best_pair(Fit *fit, int count) {
    const int kinds = sizeof EXACT_WEIGHTS / sizeof *EXACT_WEIGHTS;
    int64_t least = 0;
    for (int i = 0; i < count; i++) {
        for (int j = 0; j < i; j++) {
            for (int k = 0; k < kinds * kinds && gram(fit, i, i) && gram(fit, j, j); k++) {
                int32_t a = EXACT_WEIGHTS[k / kinds], b = EXACT_WEIGHTS[k % kinds];
                int64_t error =
                    a * a * fit->gram[i][i] + 2 * a * b * fit->gram[i][j] + b * b * fit->gram[j][j];
                error -= shl64(a * fit->gram[TARGET][i] + b * fit->gram[TARGET][j], LINK_BITS + 1);
                if (error >= least) continue;
                least = error;
                clear(fit->fitted, LINKS);
                fit->fitted[i] = a;
                fit->fitted[j] = b;
            }
        }
    }
}

/* Starts a fit on the changes over `lag` samples. Returns the rows counted. */
int32_t ecgs_gather_links(Stream *s, const Lead *lead, int kind, const int32_t *target, int32_t lag,
                          bool robust) {
    Fit *fit = memset(s->fit, 0, sizeof *fit);
    const int32_t *sources[LINKS];
    int32_t stride = max32(lead->count / LINK_ROWS, 1) | 1, rows = 0, count = link_count(lead);
    int64_t total = 0, peak = 0;
    for (int32_t time = lag; time < lead->count; time += stride, rows++) {
        int64_t size = abs64((int64_t)target[time] - target[time - lag]);
        total += size;
        peak = max64(peak, size);
    }
    int usual_bits = ecgs_bit_length(
        (uint64_t)(robust ? ecgs_floor_div(total << USUAL_ROW_BITS, max32(rows, 1)) : peak));
    for (int link = 0; link < count; link++) sources[link] = ecgs_link_source(s, lead, kind, link);
    for (int32_t time = lag; time < lead->count; time += stride) {
        for (int link = 0; link < count; link++)
            if (sources[link])
                fit->row[link] = (int64_t)sources[link][time] - sources[link][time - lag];
        fit->row[TARGET] = (int64_t)target[time] - target[time - lag];
        ecgs_add_row(fit, usual_bits);
    }
    return rows;
}

bool ecgs_find_relation(Fit *fit, const Lead *lead) {
    best_pair(fit, link_count(lead));
    int64_t scaled = left_over(fit, fit->fitted) * DERIVED_ENERGY_RATIO;
    return scaled < gram(fit, TARGET, TARGET) << 2 * LINK_BITS;
}

void ecgs_choose_links(Fit *fit, const Lead *lead, int32_t rows, int32_t values) {
    int32_t best[LINKS], count = link_count(lead);
    copy(lead->links, best, LINKS);
    int64_t least_q8 = (int64_t)values * ecgs_log2_q8(left_over(fit, best)) >> 1;
    best_pair(fit, count);
    for (int attempt = 0; attempt < 2; attempt++) {
        if (attempt) ecgs_solve(fit, count, LINK_BITS, MAX_LINK);
        int64_t bits_q8 = (int64_t)values * ecgs_log2_q8(left_over(fit, fit->fitted)) >> 1;
        bits_q8 += count * LINK_COST_BITS_Q8 +
                   (attempt ? ecgs_floor_div((int64_t)values * count * 256, max32(rows, 1)) : 0);
        if (bits_q8 < least_q8) {
            least_q8 = bits_q8;
            copy(fit->fitted, best, LINKS);
        }
    }
    copy(best, fit->fitted, LINKS);
}
