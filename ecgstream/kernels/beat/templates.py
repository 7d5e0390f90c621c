"""Templates: drawing them into a prediction, and the updates that the encoder sends for them."""

from ecgstream.arrays import I16, I32, U8
from ecgstream.kernels.beat.bands import Grid, code_levels, rebuild
from ecgstream.kernels.beat.constants import (
    CUBIC_Q7,
    EMPTY,
    FINER_EXPECTED_Q10,
    GAIN_FADE_SHIFT,
    GAIN_REACH_MS,
    MARGIN,
    MAX_STEP_CODE,
    MAX_VALUE,
    SHIFT_BITS,
    TEMPLATE_FEWER_LEVELS,
    UPDATE,
    USUAL_FINER_CODES,
)
from ecgstream.kernels.beat.integers import clamp, fill
from ecgstream.kernels.beat.lifting import depth, levels_for
from ecgstream.kernels.beat.state import (
    FRESH,
    GAIN,
    LEVELS,
    REBUILT,
    SHAPE,
    SLOT,
    SPARE,
    Memory,
    Record,
)
from ecgstream.kernels.beat.symbols import code_flag, code_plain, code_setting
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import narrow, narrow_product, narrow_shift, short, wide


@step
def clear_fresh_slots(memory: Memory) -> None:
    """Forget, on every lead, the slots that this segment gives to a new shape."""
    stream = memory.streams[0]
    for beat in memory.beats[stream.carried : stream.beat_count]:
        if beat[FRESH]:
            for lead in memory.leads:
                lead.shifts[beat[SLOT]] = EMPTY


@inline
def beats_in_slot(stream: Record, beats: I32, slot: int) -> int:
    """How many of this segment's new beats have that shape."""
    count = 0
    for beat in range(stream.carried, stream.beat_count):
        count += beats[beat, SLOT] == slot
    return count


@inline
def _interpolated(values: I16, cubic: I32, i: int) -> int:
    total = 64
    for tap in range(4):
        total += narrow_product(short(cubic[tap]), values[i + tap])
    return narrow_shift(total, 7)


@step
def draw(stream: Record, template: I16, shift: int, position: int, gain: int, out_q4: I32) -> None:
    """Add one beat. Its gain scales the QRS alone, fading out within 0.1 s of the peak."""
    # The template's sample `time`, and the fraction after it, falls on out_q4[origin + time].
    origin, cubic = ((position + 3) >> 2) - stream.lead_in, CUBIC_Q7[-position & 3]
    first, stop = max(-origin, 0), min(stream.span, len(out_q4) - origin)
    if first >= stop:
        return
    values, target = template[MARGIN - 1 + first :], out_q4[origin + first : origin + stop]
    for i in range(len(target)):
        target[i] = narrow(target[i] + (_interpolated(values, cubic, i) << (shift & 15)))
    if gain == 0:
        return
    reach = stream.rate * GAIN_REACH_MS // 1000
    fade, peak = (reach >> GAIN_FADE_SHIFT) + 1, stream.lead_in - first
    per_sample, first = gain * (4096 // fade), max(peak - reach, 0)
    values, target, peak = values[first:], target[first : max(peak + reach, 0)], peak - first
    for i in range(len(target)):
        weight_q16 = narrow(per_sample * min(reach - abs(i - peak), fade))
        change = _interpolated(values, cubic, i) * weight_q16 >> 16
        target[i] = narrow(target[i] + (change << (shift & 15)))


@step
def draw_all(
    stream: Record, beats: I32, column: int, templates: I16, shifts: I32, out_q4: I32
) -> None:
    """The sum of all beats, at the positions in `column`. `templates` has a row for each slot."""
    fill(out_q4, 0)
    for beat in beats[: stream.beat_count]:
        slot = beat[SLOT]
        if shifts[slot] != EMPTY:
            draw(stream, templates[slot], shifts[slot], beat[column], beat[GAIN], out_q4)


@inline
def template_grid(stream: Record, lead: Record, finer: int) -> Grid:
    """The grid of an update that is `finer` step codes below the lead's last step."""
    levels = levels_for(stream.span, depth(stream.rate) - TEMPLATE_FEWER_LEVELS)
    step_code = clamp(lead.step_code - finer, 0, MAX_STEP_CODE)
    wave_code = lead.wave_code - finer
    return Grid(stream.span, levels, depth(stream.rate), step_code, wave_code, stream.lead_in)


@step
def widen(template: I16, shift: int, out_q4: I32) -> None:
    """A template in sixteenths of a count."""
    factor = 0 if shift == EMPTY else 1 << shift
    for i in range(len(out_q4)):
        out_q4[i] = narrow_product(template[MARGIN + i], factor)


@step
def code_update(memory: Memory, data: U8, index: int, slot: int, finer: int, shift: int) -> None:
    """Code and apply a change of a template, if there is one. The encoder has set its LEVELS.

    There is none if `shift` is EMPTY. Otherwise `shift` counts only for an empty template.
    """
    stream, lead, work = memory.streams[0], memory.leads[index], memory.work
    template, empty = memory.templates[index, 0, slot], lead.shifts[slot] == EMPTY
    many = beats_in_slot(stream, memory.beats, slot) > 1
    if not code_flag(stream, data, UPDATE + (2 if empty else wide(many)), shift != EMPTY):
        return
    before_q4, change_q4 = work[SHAPE, : stream.span], work[REBUILT]
    widen(template, lead.shifts[slot], before_q4)
    if empty:
        lead.shifts[slot] = code_plain(stream, data, shift, SHIFT_BITS)
    finer = code_setting(
        stream, data, FINER_EXPECTED_Q10, finer, USUAL_FINER_CODES, -MAX_STEP_CODE, MAX_STEP_CODE
    )
    grid = template_grid(stream, lead, finer)
    code_levels(stream, data, lead, grid, work)
    rebuild(stream, lead, grid, work[LEVELS], change_q4, work[SPARE])
    shift = lead.shifts[slot]
    for i in range(stream.span):
        value = (before_q4[i] + change_q4[i] + (1 << shift >> 1)) >> shift
        template[MARGIN + i] = clamp(value, -MAX_VALUE, MAX_VALUE)
