"""Mains hum as a sinusoid: a frequency for the segment, and an amplitude for each block of it."""

from ecgstream.arrays import I32, I64, U8
from ecgstream.kernels.beat.bands import step_q12
from ecgstream.kernels.beat.constants import (
    DRIFT_EXPECTED_Q10,
    FIRST_HUM_SPREAD_Q10,
    HUM_BLOCK_S,
    HUM_BLOCKS,
    HUM_DEAD_ZONE_PARTS,
    HUM_SPREAD_LIFT_Q10,
    HUM_SPREAD_RATE,
    MAINS_50_HZ_Q5,
    MAINS_60_HZ_Q5,
    MAINS_MIDDLE_HZ_Q5,
    MAX_AMPLITUDE_Q4,
    MAX_DRIFT_HZ_Q5,
    MAX_HUM_RATE_HZ,
    MAX_HUM_SPREAD,
    MIN_HUM_RATE_HZ,
    NEW_HUM,
    QUARTER_TURN,
    SETTINGS,
    SINE_Q14,
)
from ecgstream.kernels.beat.integers import clamp, nearest, square_root
from ecgstream.kernels.beat.state import Record
from ecgstream.kernels.beat.symbols import code_flag, code_plain, code_setting, code_signed
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import narrow, unsigned, wide


@inline
def can_hum(lead: Record) -> bool:
    """Whether the rate is one at which hum is coded."""
    return bool(MIN_HUM_RATE_HZ <= lead.rate <= MAX_HUM_RATE_HZ)


@inline
def hum_blocks(lead: Record) -> tuple[int, int]:
    """The number of blocks, each about 3 s, and the length of all but the last."""
    count = clamp(nearest(lead.count, HUM_BLOCK_S * lead.rate), 1, HUM_BLOCKS)
    return count, (lead.count + count - 1) // count


@inline
def phase_step(frequency: int, rate: int) -> int:
    """The turn from one sample to the next, in 2**-32."""
    return (frequency << 27) // rate


@inline
def table_index(phase: int) -> int:
    """Where the sine of a phase is."""
    return phase >> 24 & 255


@step
def code_hum(stream: Record, data: U8, lead: Record, frequency: int, wanted_q4: I64) -> None:
    """Code the frequency and, as near as pays to those wanted, each block's cosine and sine."""
    last = lead.hum_frequency
    if code_flag(stream, data, NEW_HUM + wide(last != 0), frequency != last):
        if last and code_plain(stream, data, wide(frequency == 0), 1):
            lead.hum_frequency = 0
            return
        if last == 0:
            is_60 = code_plain(stream, data, wide(frequency > MAINS_MIDDLE_HZ_Q5), 1)
            last = MAINS_60_HZ_Q5 if is_60 else MAINS_50_HZ_Q5
            lead.hum[0, 0] = lead.hum[0, 1] = 0
            lead.hum_spread = FIRST_HUM_SPREAD_Q10
        lowest, highest = MAINS_50_HZ_Q5 - MAX_DRIFT_HZ_Q5, MAINS_60_HZ_Q5 + MAX_DRIFT_HZ_Q5
        lead.hum_frequency = code_setting(
            stream, data, DRIFT_EXPECTED_Q10, frequency, last, lowest, highest
        )
    if lead.hum_frequency == 0:
        return
    count, size = hum_blocks(lead)
    unit_q4 = max(step_q12(lead.step_code) // square_root(size << 15), 1)
    for block in range(count):
        for part in range(2):
            change_q4 = wanted_q4[2 * block + part] - lead.hum[block, part]
            dead_q4 = unit_q4 // HUM_DEAD_ZONE_PARTS
            steps = nearest(change_q4 - clamp(change_q4, -dead_q4, dead_q4), unit_q4)
            steps = code_signed(stream, data, SETTINGS, lead.hum_spread, steps)
            size_q10 = min(abs(steps), MAX_HUM_SPREAD) << 10
            lead.hum_spread += (size_q10 - lead.hum_spread + HUM_SPREAD_LIFT_Q10) >> HUM_SPREAD_RATE
            amplitude_q4 = lead.hum[block, part] + steps * unit_q4
            lead.hum[block + 1, part] = clamp(amplitude_q4, -MAX_AMPLITUDE_Q4, MAX_AMPLITUDE_Q4)


@step
def add_hum(lead: Record, sign: int, out_q4: I32, spare: I32) -> None:
    """Add or subtract this segment's hum."""
    if lead.hum_frequency == 0:
        return
    count, size = hum_blocks(lead)
    phase, turn = lead.hum_phase, phase_step(lead.hum_frequency, lead.rate)
    for block in range(count):
        cosine_q4, sine_q4 = narrow(lead.hum[block + 1, 0]), narrow(lead.hum[block + 1, 1])
        # A block has many more samples than a turn has phases, so one turn is drawn first.
        for at in range(4 * QUARTER_TURN):
            value = cosine_q4 * SINE_Q14[at + QUARTER_TURN] + sine_q4 * SINE_Q14[at]
            spare[at] = narrow(sign * ((value + 8192) >> 14))
        target = out_q4[block * size : (block + 1) * size]
        for i in range(len(target)):
            target[i] = narrow(target[i] + spare[unsigned(table_index(phase))])
            phase += turn


@step
def end_hum(lead: Record) -> None:
    """Carry the phase and the last amplitude over to the next segment."""
    if lead.hum_frequency:
        turned = lead.count * phase_step(lead.hum_frequency, lead.rate)
        lead.hum_phase = (lead.hum_phase + turned) & 0xFFFFFFFF
        last = hum_blocks(lead)[0]
        lead.hum[0, 0], lead.hum[0, 1] = lead.hum[last, 0], lead.hum[last, 1]
