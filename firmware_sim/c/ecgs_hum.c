/* Drawing mains hum as a sinusoid, in both directions. */
#include "ecgs_hum.h"

const int16_t *ecgs_sines(void) { return SINE_Q14; }

int32_t ecgs_hum_blocks(int32_t count, int32_t rate) {
    return clamp32((int32_t)ecgs_nearest(count, HUM_BLOCK_S * rate), 1, HUM_BLOCKS);
}

void ecgs_add_hum(const Stream *s, const Lead *lead, int sign, int32_t *out_q4) {
    if (!lead->hum_frequency) return;
    int32_t size = block_length(s, lead);
    uint32_t phase = lead->hum_phase, turn = (uint32_t)phase_step(lead->hum_frequency, s->rate);
    for (int32_t block = 1, i = 0; i < lead->count; block++) {
        int32_t cosine_q4 = lead->hum[block][0], sine_q4 = lead->hum[block][1];
        for (int32_t stop = min32(block * size, lead->count); i < stop; i++, phase += turn) {
            int64_t value = (int64_t)cosine_q4 * cosine_q14(SINE_Q14, phase) +
                            (int64_t)sine_q4 * sine_q14(SINE_Q14, phase);
            out_q4[i] = add32(out_q4[i], sign * (int32_t)((value + 8192) >> 14));
        }
    }
}

void ecgs_end_hum(const Stream *s, Lead *lead) {
    if (!lead->hum_frequency) return;
    lead->hum_phase += (uint32_t)(lead->count * phase_step(lead->hum_frequency, s->rate));
    copy(lead->hum[ecgs_hum_blocks(lead->count, s->rate)], lead->hum[0], 2);
}
