"""The encoder's choice of slot, position and gain for each beat, made on one guide lead."""

from ecgstream.arrays import I16, I32
from ecgstream.kernels.beat.constants import (
    ALIGN_STRIDE_DIVISOR,
    ALIGN_STRIDES,
    BEAT_AFTER_DIVISOR,
    BEAT_AFTER_NUMERATOR,
    BEAT_BEFORE_MS,
    BITS_OFFSET_Q8,
    BITS_Q8,
    CHEAP_MATCH_BITS_Q8,
    COARSEST_GRID_DIVISOR,
    COMMON_RARITY_Q8,
    COST_MEMORY_BEATS,
    CROWDED_S_Q5,
    EMPTY,
    FAINT_BEAT_BITS_Q8,
    FIRST_COST_SHIFT,
    GAIN_PRICE,
    GRID_HIGH_THIRDS,
    GRID_LEADS,
    GRID_LOW_THIRDS,
    GRID_STEPS_Q4,
    HAAR_HZ,
    HAAR_LEVELS,
    LEAST_SAVING_BITS_Q8,
    MARGIN,
    MAX_DELAY_MS,
    MAX_GAIN,
    MAX_GAIN_DISCOUNT_Q4,
    MAX_GAIN_STEP,
    MAX_GRID,
    MAX_WINDOW_VALUE,
    NEW_COST_DENOMINATOR,
    NEW_COST_NUMERATOR,
    NEW_SHAPE_ROOM_DIVISOR,
    QRS_REACH_DIVISOR,
    QRS_REACH_NUMERATOR,
    RARITY_SHARE_SHIFT,
    RECURRING_GRACE_BEATS,
    RECURRING_USES,
    SLOT_CHANGE_BITS_Q8,
    SLOTS,
    TABLED_EIGHTHS,
    UNLIKE_MARGIN_BITS_Q8,
    UNLIKE_TENTHS,
    USUAL_MARGIN_BITS_Q8,
)
from ecgstream.kernels.beat.detect import block_size, envelope, next_peak
from ecgstream.kernels.beat.integers import clamp, fill, log2_q8, nearest, square_root, sum_blocks
from ecgstream.kernels.beat.learn import clear_ideal, seed_ideal
from ecgstream.kernels.beat.state import (
    COEFFICIENTS,
    FOUND,
    FRESH,
    GAIN,
    LEVELS,
    POSITION,
    REBUILT,
    SLOT,
    SPARE,
    Memory,
    Record,
)
from ecgstream.kernels.beat.templates import draw
from ecgstream.kernels.beat.track import expected_gain, grid_size
from ecgstream.kernels.bits import bit_length
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import narrow, unsigned, wide

_NEVER = 1 << 60


@inline
def qrs_reach(rate: int) -> int:
    """The samples that a QRS is taken to reach to each side of its peak."""
    return rate * QRS_REACH_NUMERATOR // QRS_REACH_DIVISOR


@step
def _mismatch(window: I32, values: I16) -> int:
    """The squared difference, less its mean."""
    total = squares = 0
    for i in range(len(window)):
        difference = narrow(window[i] - values[i])
        total, squares = total + difference, squares + difference * difference
    return squares - total * total // len(window)


@step
def _align(stream: Record, window: I32, ideal: I16, first: int) -> tuple[int, int]:
    """The delay, in quarter samples, that best fits `ideal[first:]` to the window; and in whole."""
    stride = max(stream.rate // ALIGN_STRIDE_DIVISOR, 1)
    best, least = 0, _NEVER
    for lag in range(-ALIGN_STRIDES * stride, (ALIGN_STRIDES + 1) * stride, stride):
        mismatch = _mismatch(window, ideal[first - lag :])
        if mismatch < least:
            best, least = lag, mismatch
    while True:
        stride = (stride + 1) >> 1
        early = _mismatch(window, ideal[first - best + stride :])
        late = _mismatch(window, ideal[first - best - stride :])
        if stride == 1 and min(early, late) >= least:
            return 4 * best + nearest(2 * (early - late), early + late - 2 * least + 1), best
        if abs(best) > stream.rate * MAX_DELAY_MS // 1000:
            return 4 * best, best
        if min(early, late) < least:
            best, least = best - stride if early < late else best + stride, min(early, late)


@step
def _gain(window: I32, values: I16, expected: int, step_size: int) -> int:
    """The gain that fits, drawn towards the one that is cheapest to send."""
    sum_x = sum_t = cross = energy = 0
    for i in range(len(window)):
        sum_x, sum_t = sum_x + window[i], sum_t + values[i]
        cross, energy = cross + window[i] * values[i], energy + values[i] * values[i]
    cross -= sum_x * sum_t // len(window)
    energy = energy - sum_t * sum_t // len(window) + 1
    wanted_q4 = clamp((cross - energy) * 256 // energy, -256, 256) - 16 * expected
    discount_q4 = min(step_size * step_size * GAIN_PRICE // energy, MAX_GAIN_DISCOUNT_Q4)
    change = (max(abs(wanted_q4) - discount_q4, 0) + 8) >> 4
    return clamp(expected + (-change if wanted_q4 < 0 else change), -MAX_GAIN, MAX_GAIN)


@step
def _cost_q8(signal_q4: I32, drawn_q4: I32, rate: int, step_q4: int, sums: I32) -> int:
    """Roughly the bits that the difference would take, by its Haar coefficients.

    The difference replaces `drawn_q4`.
    """
    size = max(rate // HAAR_HZ, 1)
    count, shift = len(signal_q4) // size, bit_length(size) + 2
    for i in range(len(signal_q4)):
        drawn_q4[i] = narrow(signal_q4[i] - drawn_q4[i])
    sum_blocks(drawn_q4, size, shift, sums[:count])
    bits_q8 = 0
    for level in range(HAAR_LEVELS):
        count >>= 1
        scale_q24 = (1 << (31 + shift + level)) // (step_q4 * square_root(size << (level + 9)))
        for i in range(count):
            eighths = min(abs(sums[2 * i] - sums[2 * i + 1]), 1 << 24) * scale_q24 >> 24
            sums[i] = (sums[2 * i] + sums[2 * i + 1]) >> 1
            tabled_q8 = BITS_Q8[unsigned(min(eighths, TABLED_EIGHTHS - 1))]
            bits_q8 += tabled_q8 if eighths < TABLED_EIGHTHS else log2_q8(eighths) - BITS_OFFSET_Q8
    return bits_q8


@step
def _free_slot(stream: Record, beats: I32) -> int:
    """The slot that is least missed, or -1 if it is in use. Recurring shapes last longer."""
    slot, oldest = 0, _NEVER
    for candidate in range(stream.shapes):
        grace = RECURRING_GRACE_BEATS if stream.uses[candidate] > RECURRING_USES else 0
        age = stream.last_used[candidate] + grace
        if age < oldest:
            slot, oldest = candidate, age
    for beat in range(stream.beat_count):
        if beats[beat, SLOT] == slot:
            return -1
    return slot


@step
def _add_beat(memory: Memory, signal_q4: I32, peak: int, step_q4: int) -> None:
    """List the beat near `peak`, unless it is not worth its bits."""
    stream, work, beats = memory.streams[0], memory.work, memory.beats
    lead, ideals, rate = memory.leads[stream.guide], memory.ideals[stream.guide], stream.rate
    first, reach = max(peak - rate * BEAT_BEFORE_MS // 1000, 0), qrs_reach(rate)
    whole = signal_q4[first : peak + rate * BEAT_AFTER_NUMERATOR // BEAT_AFTER_DIVISOR]
    qrs_first = max(peak - reach, 0)
    qrs, drawn_q4 = signal_q4[qrs_first : peak + reach + 1], work[REBUILT, : len(whole)]
    window, offset = work[LEVELS, : len(qrs)], MARGIN + stream.lead_in + qrs_first - peak
    last_slot = beats[stream.beat_count - 1, SLOT] if stream.beat_count else stream.slot
    slot, position, gain, cost_q8, least_q8 = -1, 4 * peak, 0, _NEVER, _NEVER
    usual = False
    for turn in range(SLOTS):
        candidate = (last_slot + turn) % SLOTS
        shift = wide(lead.ideal_shifts[candidate])
        if shift == EMPTY:
            continue
        for i in range(len(qrs)):
            window[i] = clamp((qrs[i] - qrs[0]) >> shift, -MAX_WINDOW_VALUE, MAX_WINDOW_VALUE)
        delay, lag = _align(stream, window, ideals[candidate], offset)
        fitted = 0
        if stream.wants_gains:
            values, expected = ideals[candidate, offset - lag :], expected_gain(stream, candidate)
            fitted = _gain(window, values, expected, min(step_q4 >> shift, MAX_GAIN_STEP))
        fill(drawn_q4, 0)
        draw(stream, ideals[candidate], shift, 4 * (peak - first) + delay, fitted, drawn_q4)
        bits_q8 = _cost_q8(whole, drawn_q4, rate, step_q4, work[SPARE])
        # Changing slot costs bits, and more so for a rare one.
        rarity_q8 = log2_q8(stream.clock) - log2_q8(stream.uses[candidate])
        total_q8 = (
            bits_q8 + (rarity_q8 >> RARITY_SHARE_SHIFT) + (SLOT_CHANGE_BITS_Q8 if turn else 0)
        )
        if total_q8 < least_q8:
            slot, position, gain, cost_q8, least_q8 = (
                candidate,
                4 * peak + delay,
                fitted,
                bits_q8,
                total_q8,
            )
        usual = (
            bits_q8 < stream.usual_cost[candidate] + USUAL_MARGIN_BITS_Q8
            and rarity_q8 < COMMON_RARITY_Q8
        )
        if usual:
            break
    fresh = False
    if not usual or cost_q8 < CHEAP_MATCH_BITS_Q8:
        fill(drawn_q4, 0)
        own_q8 = _cost_q8(whole, drawn_q4, rate, step_q4, work[SPARE])
        if own_q8 < FAINT_BEAT_BITS_Q8 and cost_q8 > own_q8 - LEAST_SAVING_BITS_Q8:
            return
        margin_q8 = own_q8 * UNLIKE_TENTHS // 10 + UNLIKE_MARGIN_BITS_Q8
        unlike = slot < 0 or cost_q8 > stream.usual_cost[slot] + margin_q8
        has_room = peak + rate // NEW_SHAPE_ROOM_DIVISOR < len(signal_q4)
        free = _free_slot(stream, beats) if unlike and has_room else -1
        fresh = free >= 0
        if fresh:
            if slot < 0:
                cost_q8 = own_q8 >> FIRST_COST_SHIFT
            else:
                most_q8 = stream.usual_cost[slot] * NEW_COST_NUMERATOR // NEW_COST_DENOMINATOR
                cost_q8 = min(most_q8, cost_q8)
            slot, position, gain = free, 4 * peak, 0
            stream.uses[slot] = 0
            clear_ideal(memory, slot)
            seed_ideal(memory, signal_q4, slot, peak)
    # Rounding to the grid must not bring two beats closer than the format allows.
    crowded = (
        stream.beat_count
        and position - beats[stream.beat_count - 1, FOUND] < rate * CROWDED_S_Q5 // 8
    )
    if slot < 0 or (crowded and not fresh):
        return
    stream.clock += 1
    stream.last_used[slot], stream.uses[slot] = stream.clock, stream.uses[slot] + 1
    remembered = min(stream.uses[slot], COST_MEMORY_BEATS)
    stream.usual_cost[slot] += (cost_q8 - stream.usual_cost[slot]) // remembered
    beat = beats[stream.beat_count]
    beat[POSITION] = beat[FOUND] = position
    beat[SLOT], beat[GAIN], beat[FRESH] = slot, gain, fresh
    stream.beat_count += 1


@step
def find_beats(memory: Memory, signal_q4: I32, step_q4: int) -> None:
    """List the beats of the guide lead. `step_q4` is about what its quantiser's step will be."""
    stream, work, size = memory.streams[0], memory.work, block_size(memory.streams[0].rate)
    count = envelope(signal_q4, stream.rate, work[COEFFICIENTS], work[SPARE])
    block = 0
    while True:
        last = -(stream.rate // size) if stream.clock == 0 else -stream.rate
        if stream.beat_count:
            last = ((memory.beats[stream.beat_count - 1, FOUND] >> 2) + size - 1) // size
        block = next_peak(stream, work[COEFFICIENTS, :count], block, last)
        if block < 0:
            return
        _add_beat(memory, signal_q4, block * size + size // 2, step_q4)
        block += 1


@step
def choose_grid(memory: Memory, step_q4: int, leads: int) -> int:
    """The coarsest grid whose rounding errs by about a step, on the commonest shape."""
    stream, slot = memory.streams[0], 0
    for candidate in range(SLOTS):
        slot = candidate if stream.uses[candidate] > stream.uses[slot] else slot
    shift, reach = memory.leads[stream.guide].ideal_shifts[slot], qrs_reach(stream.rate)
    if shift == EMPTY:
        return wide(stream.grid)
    values, energy = memory.ideals[stream.guide, slot, MARGIN + stream.lead_in - reach :], 1
    for i in range(2 * reach):
        energy += (values[i + 1] - values[i]) * (values[i + 1] - values[i])
    wanted_q4 = (step_q4 * GRID_STEPS_Q4 >> shift) // square_root(energy * min(leads, GRID_LEADS))
    wanted_q4 = min(wanted_q4, stream.rate * 16 // COARSEST_GRID_DIVISOR)
    now = 3 * 16 * grid_size(stream.grid)
    if GRID_LOW_THIRDS * wanted_q4 <= now <= GRID_HIGH_THIRDS * wanted_q4 and stream.carried:
        return wide(stream.grid)
    grid = 1
    while grid < MAX_GRID and 16 * grid_size(grid + 1) <= wanted_q4:
        grid += 1
    return grid
