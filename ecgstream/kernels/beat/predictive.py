"""The PREDICTIVE mode: each sample from those before it, exactly or within a tolerance.

A first adaptive filter follows the spectrum. Templates remember what it got wrong at the same
moment of earlier beats, and a second filter mixes the two. All learn from decoded samples alone.
"""

from ecgstream.arrays import I32, I64, U8, Bools
from ecgstream.kernels.beat.integers import clamp, copy, fill, nearest
from ecgstream.kernels.beat.links import DECODED, LINK_BITS, add_links, code_links, ring_row
from ecgstream.kernels.beat.segment import begin_segment, code_is_sound, start_code
from ecgstream.kernels.beat.state import (
    BASE,
    ERRORS,
    LEVELS,
    MARGIN,
    MIXED,
    POSITION,
    PREDICTIVE,
    SAMPLES,
    SLOT,
    SPARE,
    TAPS,
    Memory,
    Record,
)
from ecgstream.kernels.beat.symbols import (
    MAX_MAGNITUDE,
    code_large,
    code_plain,
    keep_coder,
    next_magnitude,
    next_plain,
    take_coder,
)
from ecgstream.kernels.beat.templates import EMPTY, MAX_VALUE, clear_fresh_slots
from ecgstream.kernels.beat.track import code_beats
from ecgstream.kernels.bits import bit_length, unzigzag, zigzag
from ecgstream.kernels.jit import inline, kernel, step
from ecgstream.kernels.machine import narrow, unsigned, wide
from ecgstream.limits import SAMPLE_MAX, SAMPLE_MIN

# Differences are clipped to this, so that sixteenths of them fit 32 bits and their squares 63.
_MAX_CHANGE = 1 << 25
_MAX_WEIGHT_Q16 = 1 << 22
MAX_TOLERANCE = 1 << 24


@inline
def _weighted(weights: I32, inputs: I32, count: int) -> int:
    total = 0
    for i in range(count):
        total += weights[i] * inputs[i]
    return total


@inline
def _adapt(weights: I32, inputs: I32, count: int, error: int, energy: int) -> None:
    """A normalised LMS step. The energy counts only by its length in bits, to spare a division."""
    gain = narrow(clamp(error >> bit_length(energy), -(1 << 30), 1 << 30))
    for i in range(count):
        weight = narrow(weights[i] + ((gain * inputs[i] + 0x8000) >> 16))
        weights[i] = min(max(weight, narrow(-_MAX_WEIGHT_Q16)), narrow(_MAX_WEIGHT_Q16))


@step
def _open(stream: Record, data: U8, lead: Record, spread_bits: int) -> None:
    lead.recent_q8 = lead.usual_q8 = 96 << min(code_plain(stream, data, spread_bits, 5), 25)
    lead.age = lead.mean_q4 = lead.tolerance = 0
    fill(lead.history, 0)
    fill(lead.taps, 0)
    for mixer in lead.mixers:
        fill(mixer, 0)
        mixer[0], mixer[4] = 1 << 16, 1 << 14


@step
def _enter_beat(memory: Memory, index: int, slot: int, is_new: bool) -> None:
    lead = memory.leads[index]
    if lead.shifts[slot] == EMPTY:
        lead.shifts[slot], lead.uses[slot] = max(bit_length(lead.usual_q8) - 11, 0), 0
        for i in range(memory.templates.shape[3]):
            memory.templates[index, 0, slot, i] = memory.templates[index, 1, slot, i] = 0
    if is_new:
        lead.uses[slot] = min(lead.uses[slot] + 1, 8)


@step
def _code_stretch(
    memory: Memory, data: U8, index: int, piece: I32, first: int, stop: int, slot: int, origin: int
) -> None:
    """Code samples `first` to `stop`. A beat's have a slot, whose template starts at `origin`."""
    stream, lead, work = memory.streams[0], memory.leads[index], memory.work
    base, changes, decoded, inputs = work[BASE], work[LEVELS], work[SPARE], work[ERRORS]
    means, spreads = (
        memory.templates[index, 0, max(slot, 0)],
        memory.templates[index, 1, max(slot, 0)],
    )
    shift, uses = (wide(lead.shifts[slot]), lead.uses[slot]) if slot >= 0 else (0, 0)
    rate, unit = bit_length(max(uses, 1)) - 1, 2 * lead.tolerance + 1
    recent_q8, usual_q8, level, replaced = lead.recent_q8, lead.usual_q8, lead.level, 0
    if slot >= 0:
        replaced = wide(means[MARGIN + first - origin - 1])
    coder = take_coder(stream)
    past_energy = _weighted(changes[first:], changes[first:], TAPS)
    for i in range(first, stop):
        past, time = changes[i : i + TAPS], unsigned(MARGIN + i - origin)
        first_q4 = clamp(
            _weighted(lead.taps, past, TAPS) >> 12, -16 * _MAX_CHANGE, 16 * _MAX_CHANGE
        )
        last, before = wide(past[TAPS - 1]), wide(past[TAPS - 2])
        inputs[0], inputs[1], inputs[2], inputs[3] = (
            first_q4,
            16 * last,
            16 * before,
            16 * past[TAPS - 3],
        )
        inputs[4] = inputs[5] = inputs[6] = 0
        # A derived lead is noise about a fixed level, which differences alone cannot show.
        inputs[7] = clamp(16 * level - lead.mean_q4, -(usual_q8 >> 2), usual_q8 >> 2)
        spread_q8, slope_q8 = (recent_q8 + usual_q8) >> 1, abs(last + before) << 8
        mixer = wide(slope_q8 > 3 * usual_q8 + 384) + wide(slope_q8 > 6 * usual_q8 + 768)
        if slot >= 0:
            inputs[4], inputs[6] = wide(means[time]) << shift, replaced << shift
            inputs[5] = wide(means[unsigned(MARGIN + i - origin + 1)]) << shift
            mixer = 2 if abs(inputs[4]) * 32 > 3 * usual_q8 else mixer
            if uses > 1:
                around = (
                    spreads[unsigned(MARGIN + i - origin - 1)]
                    + spreads[unsigned(MARGIN + i - origin + 1)]
                )
                spread_q8 = (spread_q8 + ((2 * spreads[time] + around) << shift + 2)) >> 1
        weights = lead.mixers[mixer]
        mixed_q4 = clamp(
            _weighted(weights, inputs, MIXED) >> 16, -16 * _MAX_CHANGE, 16 * _MAX_CHANGE
        )
        predicted = base[i] + level + ((mixed_q4 + 8) >> 4)
        units = 0 if stream.decoding else piece[i] - predicted
        expected_q10 = 4 * spread_q8
        if unit > 1:
            units, expected_q10 = nearest(units, unit), expected_q10 // unit
        coder, size = next_magnitude(stream, coder, data, SAMPLES, expected_q10, abs(units))
        coder, negative = next_plain(stream, coder, data, wide(units < 0), wide(size > 0))
        units = (size ^ -negative) + negative
        if size >= MAX_MAGNITUDE:  # it may have been cut short
            stream.failed = True
        sample = clamp(predicted + units * unit, SAMPLE_MIN, SAMPLE_MAX)
        change = clamp(sample - base[i] - level, -_MAX_CHANGE, _MAX_CHANGE)
        decoded[i], changes[i + TAPS], level = sample, change, sample - base[i]

        reach_q4, floor = (spread_q8 >> 3) + 1, (usual_q8 >> 4) * (usual_q8 >> 4) >> 6
        first_error_q4, error_q4 = 16 * change - first_q4, 16 * change - mixed_q4
        eager = 2 if lead.age < 512 else 1 if lead.age < 2048 else 0
        energy = past_energy + 4 * floor + 16
        past_energy += change * change - past[0] * past[0]
        _adapt(
            lead.taps, past, TAPS, clamp(first_error_q4, -reach_q4, reach_q4) << 22 + eager, energy
        )
        energy = _weighted(inputs, inputs, MIXED) + (floor << 9) + 4096
        _adapt(weights, inputs, MIXED, clamp(error_q4, -reach_q4, reach_q4) << 28, energy)
        size_q4 = min(abs(error_q4), 8 * _MAX_CHANGE)
        if slot >= 0:
            replaced = wide(means[time])
            target = clamp(first_error_q4 >> shift, -MAX_VALUE, MAX_VALUE)
            means[time] = replaced + ((target - replaced + (1 << rate >> 1)) >> rate)
            target = min(size_q4 >> shift, MAX_VALUE)
            spreads[time] += (target - spreads[time] + (1 << rate >> 1)) >> rate
        recent_q8 += (16 * size_q4 - recent_q8) >> 2
        usual_q8 += (16 * size_q4 - usual_q8) >> 5
        lead.mean_q4 += (16 * level - lead.mean_q4 + 4) >> 3
        lead.age += 1
    keep_coder(stream, coder)
    lead.recent_q8, lead.usual_q8, lead.level = recent_q8, usual_q8, level


@step
def code_piece(
    memory: Memory, data: U8, index: int, piece: I32, tolerance: int, spread_bits: int
) -> None:
    """Code one piece, and leave its decoded samples in SPARE. The encoder has set its links."""
    stream, lead, work, beats = memory.streams[0], memory.leads[index], memory.work, memory.beats
    if not lead.started:
        _open(stream, data, lead, spread_bits)
    if code_plain(stream, data, wide(tolerance != lead.tolerance), 1):
        lead.tolerance = min(code_large(stream, data, tolerance), MAX_TOLERANCE)
    base, changed = work[BASE, : lead.count], code_links(stream, data, lead, index, stream.fitted)
    fill(base, 0)
    add_links(memory, index, DECODED, LINK_BITS, base)
    if changed or not lead.started:
        lead.level = unzigzag(code_large(stream, data, zigzag(piece[0] - base[0])))
        lead.mean_q4 = 16 * lead.level
    copy(lead.history, work[LEVELS])
    at = 0
    for beat in range(stream.beat_count if lead.tracked else 0):
        origin, stop = (beats[beat, POSITION] >> 2) - stream.lead_in, lead.count
        if beat + 1 < stream.beat_count:
            stop = min((beats[beat + 1, POSITION] >> 2) - stream.lead_in, stop)
        first, stop = max(origin, at), min(stop, origin + stream.span)
        if first < stop:
            _enter_beat(memory, index, beats[beat, SLOT], beat >= stream.carried)
            _code_stretch(memory, data, index, piece, at, first, -1, 0)
            _code_stretch(memory, data, index, piece, first, stop, beats[beat, SLOT], origin)
            at = stop
    _code_stretch(memory, data, index, piece, at, lead.count, -1, 0)
    copy(work[LEVELS, lead.count : lead.count + TAPS], lead.history)
    if index + 1 < len(memory.leads):
        copy(work[SPARE, : lead.count], memory.earlier[DECODED, ring_row(index)])
    lead.started = True


@kernel
def decode_predictive(
    memory: Memory,
    data: U8,
    spans: I64,
    samples: I32,
    starts: I64,
    counts: I64,
    restarts: Bools,
    sound: Bools,
) -> None:
    """Decode payloads that are all in PREDICTIVE mode."""
    stream = memory.streams[0]
    for row in range(len(restarts)):
        begin_segment(memory, PREDICTIVE, restarts[row], starts[row], counts[row])
        code = data[spans[row] + 1 : spans[row + 1]]
        start_code(memory, code)
        if stream.length:
            code_beats(stream, code, memory.beats, 0, False)
            clear_fresh_slots(memory)
        for index, lead in enumerate(memory.leads):
            if lead.count and not stream.failed:
                piece = samples[lead.start : lead.start + lead.count]
                code_piece(memory, code, index, piece, 0, 0)
                copy(memory.work[SPARE, : lead.count], piece)
        sound[row] = code_is_sound(memory, code)
