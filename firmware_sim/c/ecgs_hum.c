/* SPDX-License-Identifier: Apache-2.0 */
/* Drawing mains hum as a sinusoid, in both directions. */
#include "ecgs_hum.h"

#include "ecgs_vectors.h"

int32_t ecgs_hum_blocks(int32_t count, int32_t rate) {
    return clamp32((int32_t)ecgs_nearest(count, HUM_BLOCK_S * rate), 1, HUM_BLOCKS);
}

#ifdef ECGS_HAS_TRANSFORM
const int16_t *ecgs_sines(void) { return SINE_Q14; }

INLINE void add_tone_plain(const int32_t *amplitudes_q4, uint32_t phase, uint32_t turn, int sign,
                           int32_t *out_q4, int32_t count) {
    const int32_t held_q4[2] = {amplitudes_q4[0], amplitudes_q4[1]};
    for (int32_t i = 0; i < count; i++, phase += turn)
        out_q4[i] = add32(out_q4[i], sign * hum_value_q4(held_q4, cosine_q14(SINE_Q14, phase),
                                                         sine_q14(SINE_Q14, phase)));
}

#ifdef MAY_HAVE_AVX2
/* With vectors, it is quicker to work out one whole turn first. */
FOR_AVX2 static void add_tone_avx2(const int32_t *amplitudes_q4, uint32_t phase, uint32_t turn,
                                   int sign, int32_t *out_q4, int32_t count) {
    int32_t wave_q4[4 * QUARTER_TURN];
    for (int i = 0; i < 4 * QUARTER_TURN; i++)
        wave_q4[i] = sign * hum_value_q4(amplitudes_q4, SINE_Q14[i + QUARTER_TURN], SINE_Q14[i]);
    for (int32_t i = 0; i < count; i++, phase += turn)
        out_q4[i] = add32(out_q4[i], wave_q4[phase >> 24]);
}
#endif

void ecgs_add_hum(const Stream *s, const Lead *lead, int sign, int32_t *out_q4) {
    if (!lead->hum_frequency) return;
    int32_t size = block_length(s, lead);
    uint32_t turn = (uint32_t)phase_step(lead->hum_frequency, s->rate);
    for (int32_t block = 1, at = 0; at < lead->count; block++, at += size)
        FASTEST(s, add_tone,
                (lead->hum[block], lead->hum_phase + (uint32_t)at * turn, turn, sign, out_q4 + at,
                 min32(size, lead->count - at)));
}

void ecgs_end_hum(const Stream *s, Lead *lead) {
    if (!lead->hum_frequency) return;
    lead->hum_phase += (uint32_t)(lead->count * phase_step(lead->hum_frequency, s->rate));
    copy(lead->hum[ecgs_hum_blocks(lead->count, s->rate)], lead->hum[0], 2);
}
#endif
