/* The inner loop of the PREDICTIVE mode: two adaptive filters. It takes most of the time of a
 * lossless stream, so the kernel's 64-bit arithmetic is recast in 32 bits wherever that is exact.
 */
#include "ecgs_state.h"

enum { MAX_CHANGE = 1 << 25, MAX_WEIGHT_Q16 = 1 << 22 };
/* A quick step moves a weight by at most 2^14, so this many cannot take it from half its limit
 * to the limit. */
enum { SAFE_STEPS = 127 };

/* On a Cortex-M3 or later, GCC needs help to load and store values in pairs: PIN and PAIR emit
 * nothing, but hold values in registers. Other compilers and processors get plain C. */
#if defined(__GNUC__) && defined(__thumb2__)
#define PIN(a) __asm__ volatile("" : "+r"(a))
#define PAIR(a, b) __asm__ volatile("" : "+r"(a), "+r"(b))
#define ADD_PRODUCT(a, b) \
    __asm__ volatile("smlal %0, %1, %2, %3" : "+r"(low), "+r"(high) : "r"(a), "r"(b))
#define START_SUM uint32_t low = 0, high = 0
#define SUM (int64_t)((uint64_t)high << 32 | low)
#else
#define PIN(a) (void)0
#define PAIR(a, b) (void)0
#define ADD_PRODUCT(a, b) total += (int64_t)(a) * (b)
#define START_SUM int64_t total = 0
#define SUM total
#endif

#define ADD_TWO(i) \
    do { \
        int32_t w0 = weights[i], w1 = weights[i + 1]; \
        PAIR(w0, w1); \
        int32_t x0 = inputs[i], x1 = inputs[i + 1]; \
        PAIR(x0, x1); \
        ADD_PRODUCT(w0, x0); \
        ADD_PRODUCT(w1, x1); \
    } while (0)

#define ADD_SQUARES(i) \
    do { \
        int32_t x0 = inputs[i], x1 = inputs[i + 1]; \
        PAIR(x0, x1); \
        ADD_PRODUCT(x0, x0); \
        ADD_PRODUCT(x1, x1); \
    } while (0)

INLINE int64_t weighted(const int32_t *weights, const int32_t *inputs, int count) {
    START_SUM;
    PIN(inputs);
    ADD_TWO(0);
    ADD_TWO(2);
    ADD_TWO(4);
    ADD_TWO(6);
    if (count == 8) return SUM;
    ADD_TWO(8);
    ADD_TWO(10);
    ADD_TWO(12);
    ADD_TWO(14);
    return SUM;
}

INLINE int64_t energy_of_mixed(const int32_t *inputs) {
    START_SUM;
    PIN(inputs);
    ADD_SQUARES(0);
    ADD_SQUARES(2);
    ADD_SQUARES(4);
    ADD_SQUARES(6);
    return SUM;
}

APART int64_t weighted_taps(const int32_t *weights, const int32_t *inputs) {
    return weighted(weights, inputs, TAPS);
}

INLINE void adapt_two(int32_t *weights, const int32_t *inputs, int32_t gain, int32_t half) {
    int32_t x0 = inputs[0], x1 = inputs[1];
    PAIR(x0, x1);
    int32_t w0 = weights[0], w1 = weights[1];
    PAIR(w0, w1);
    w0 += (gain * x0 + half) >> 16;
    w1 += (gain * x1 + half) >> 16;
    PAIR(w0, w1);
    weights[0] = w0;
    weights[1] = w1;
}

APART void adapt_eight(int32_t *weights, const int32_t *inputs, int32_t gain) {
    int32_t half = 0x8000;
    PIN(half);
    adapt_two(weights, inputs, gain, half);
    adapt_two(weights + 2, inputs + 2, gain, half);
    adapt_two(weights + 4, inputs + 4, gain, half);
    adapt_two(weights + 6, inputs + 6, gain, half);
}

APART void adapt_widely(int32_t *weights, const int32_t *inputs, int count, int32_t error, int up) {
    int32_t gain = ecgs_clamp(shl64(error, 32) >> (32 - max32(up, -31)), 1 << 30);
    for (int i = 0; i < count; i++) {
        int32_t weight = add32(weights[i], (int32_t)(((int64_t)gain * inputs[i] + 0x8000) >> 16));
        weights[i] = clamp32(weight, -MAX_WEIGHT_Q16, MAX_WEIGHT_Q16);
    }
}

APART int safe_steps(const Lead *lead) {
    for (int i = 0; i < TAPS + 3 * MIXED; i++)
        if (abs32(lead->by_mode.filter.weights[i]) > MAX_WEIGHT_Q16 / 2) return 0;
    return SAFE_STEPS;
}

/* A normalised LMS step for `error << boost`. No input reaches the root of 2^bits, which nearly
 * always proves that 32 bits hold the products. Returns the steps that are still safe. */
INLINE int adapt(int32_t *weights, const int32_t *inputs, int count, int32_t error, int boost,
                 int64_t energy, int safe) {
    int bits = bit_length32((uint32_t)energy | 1), first_shift = boost - (bits >> 1);
    if (energy >> 32 || safe <= 0 || (uint32_t)(error ^ error >> 31) >> (30 - first_shift)) {
        adapt_widely(weights, inputs, count, error, boost - ecgs_bit_length((uint64_t)energy));
        return 0;
    }
    int32_t gain = shl32(error, first_shift) >> ((bits + 1) >> 1);
    adapt_eight(weights, inputs, gain);
    if (count > 8) adapt_eight(weights + 8, inputs + 8, gain);
    return safe;
}

INLINE int32_t limited_q4(int64_t total, int shift) {
    int32_t top = (int32_t)(total >> 32), reach = 1 << (shift - 3);
    if ((uint32_t)(top + reach) < (uint32_t)(2 * reach)) return (int32_t)(total >> shift);
    return top < 0 ? -16 * MAX_CHANGE : 16 * MAX_CHANGE;
}

/* Codes a sample within the lead's tolerance, or one that is far off. Returns it as decoded. */
APART int32_t put_roughly(Encoder *e, int32_t sample, int32_t predicted, int32_t unit,
                          uint32_t spread_q8) {
    int32_t units = (int32_t)ecgs_nearest(sample - predicted, unit);
    int64_t expected_q10 = ecgs_floor_div(4 * (int64_t)spread_q8, unit);
    if (expected_q10 > INT32_MAX)
        ecgs_put_sample(e, units, (int32_t)(expected_q10 >> 3), 3);
    else
        ecgs_put_sample(e, units, (int32_t)expected_q10, 0);
    if (abs32(units) >= MAX_MAGNITUDE) e->failed = true;
    return clamp32(predicted + units * unit, SAMPLE_MIN, SAMPLE_MAX);
}

/* Codes samples `first` to `stop`. A beat's have a slot, whose template starts at `origin`.
 * e->signal holds what the links predict, and each decoded sample takes its place. */
void ecgs_put_stretch(Encoder *e, Lead *lead, int32_t first, int32_t stop, int slot,
                      int32_t origin) {
    int16_t *mean = NULL, *spread = NULL;
    int32_t inputs[MIXED] = {0}, *taps = lead->by_mode.filter.weights, *past = e->scratch + first;
    int shift = 0, rate = 0, safe = 0;
    if (slot >= 0) {
        mean = lead->templates + slot * e->width + MARGIN + first - origin;
        spread = spreads_of(e, lead, slot) + MARGIN + first - origin;
        shift = lead->shifts[slot];
        rate = bit_length32((uint32_t)lead->uses[slot] >> 1);
        inputs[4] = shl32(mean[-1], shift);
        inputs[5] = shl32(mean[0], shift);
    }
    int64_t past_energy = weighted_taps(past, past) + 16;
    for (int32_t i = first; i < stop; i++, past++) {
        if (--safe <= 0) safe = safe_steps(lead);
        uint32_t usual_q8 = lead->usual_q8, recent_q8 = lead->recent_q8;
        uint32_t spread_q8 = (recent_q8 & usual_q8) + ((recent_q8 ^ usual_q8) >> 1);
        /* For whole slopes, these are the kernel's comparisons with 3 and 6 times usual_q8. */
        int32_t steep_q4 = (int32_t)((uint64_t)usual_q8 * (3 << 27) >> 32),
                knee = (steep_q4 >> 2) + 3;
        int32_t slope = abs32(past[TAPS - 1] + past[TAPS - 2]), *weights = taps + TAPS;
        if (2 * slope > knee) weights += slope > knee ? 2 * MIXED : MIXED;
        inputs[1] = 16 * past[TAPS - 1];
        inputs[2] = 16 * past[TAPS - 2];
        inputs[3] = 16 * past[TAPS - 3];
        if (mean) {
            inputs[6] = inputs[4];
            inputs[4] = inputs[5];
            inputs[5] = shl32(mean[1], shift);
            if (abs32(inputs[4]) > steep_q4) weights = taps + TAPS + 2 * MIXED;
            if (rate)
                spread_q8 = (spread_q8 >> 1) +
                            ((uint32_t)(2 * spread[0] + spread[-1] + spread[1]) << shift << 1);
        }
        int32_t far_q4 = (int32_t)(usual_q8 >> 2);
        inputs[7] = MOST_LEADS > 1 ? ecgs_clamp(lead->stray_q4, far_q4)
                                   : within((int32_t)lead->stray_q4, far_q4);
        inputs[0] = limited_q4(weighted_taps(taps, past), 12);
        int32_t mixed_q4 = limited_q4(weighted(weights, inputs, MIXED), 16);

        int32_t expected = lead->level + (MOST_LEADS > 1 ? e->signal[i] : 0),
                sample = lead->piece[i];
        int32_t predicted = expected + ((mixed_q4 + 8) >> 4);
        if (lead->tolerance || spread_q8 >> 29 ||
            (MOST_LEADS > 1 && abs32(sample - predicted) >= MAX_MAGNITUDE))
            sample = put_roughly(e, sample, predicted, 2 * lead->tolerance + 1, spread_q8);
        else
            ecgs_put_sample(e, sample - predicted, (int32_t)(4 * spread_q8), 0);
        if (MOST_LEADS > 1) e->signal[i] = sample;
        int32_t change = sample - expected;
        Level stray_q4 = lead->stray_q4 + 16 * (Level)change;
        lead->stray_q4 = stray_q4 - ((stray_q4 + 4) >> 3);
        lead->level += change;
        past[TAPS] = change = MOST_LEADS > 1 ? within(change, MAX_CHANGE) : change;

        int32_t first_error_q4 = 16 * change - inputs[0], error_q4 = 16 * change - mixed_q4;
        int32_t size_q4 = min32(abs32(error_q4), 8 * MAX_CHANGE),
                reach_q4 = (int32_t)(spread_q8 >> 3) + 1;
        /* These move a quarter and a thirty-second of the way to 16 * size_q4, rounding down. */
        lead->recent_q8 =
            (uint32_t)((uint64_t)lead->recent_q8 * (3u << 30) >> 32) + 4 * (uint32_t)size_q4;
        lead->usual_q8 =
            (uint32_t)(((uint64_t)usual_q8 * (31u << 27) + ((uint64_t)(uint32_t)size_q4 << 31)) >>
                       32);
        if (mean) {
            int32_t half = 1 << rate >> 1, target = within(first_error_q4 >> shift, MAX_VALUE);
            *mean = (int16_t)(*mean + ((target - *mean + half) >> rate));
            *spread = (int16_t)(*spread +
                                ((min32(size_q4 >> shift, MAX_VALUE) - *spread + half) >> rate));
            mean++, spread++;
        }
        int64_t floor = (int64_t)((uint64_t)(usual_q8 >> 4) * (usual_q8 >> 4) >> 6);
        int boost = 22;
        if (lead->age < 2048) boost += lead->age++ < 512 ? 2 : 1;
        safe = adapt(taps, past, TAPS, within(first_error_q4, reach_q4), boost,
                     past_energy + 4 * floor, safe);
        safe = adapt(weights, inputs, MIXED, within(error_q4, reach_q4), 28,
                     energy_of_mixed(inputs) + (floor << 9) + 4096, safe);
        past_energy += (int64_t)(past[TAPS] - past[0]) * (past[TAPS] + past[0]);
    }
}
