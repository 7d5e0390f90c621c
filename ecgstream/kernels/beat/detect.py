"""The encoder's search for QRS complexes. A miss or a false find costs bytes, and nothing else."""

from ecgstream.arrays import I32
from ecgstream.kernels.beat.constants import (
    DETECTOR_HZ,
    FIRST_THRESHOLD_Q8,
    MAX_THRESHOLD_RISE,
    OVERDUE_DECAY_RATE,
    OVERDUE_RESTS,
    QRS_SHARE_Q5,
    REST_DIVISOR,
    SMOOTH_FURTHER_Q4,
    SMOOTH_NEAR_Q4,
    STEEPNESS_FLOOR,
    T_WAVE_LESS_BLOCKS,
    T_WAVE_RESTS,
    T_WAVE_SHARE_SHIFT,
    THRESHOLD_DECAY_RATE,
    THRESHOLD_MEMORY_BEATS,
)
from ecgstream.kernels.beat.integers import sum_blocks
from ecgstream.kernels.beat.state import Record
from ecgstream.kernels.bits import bit_length
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import unsigned


@inline
def block_size(rate: int) -> int:
    """Samples in 1/60 s. Summing over them also removes most of the mains hum."""
    return max((rate + DETECTOR_HZ // 2) // DETECTOR_HZ, 1)


@step
def envelope(signal_q4: I32, rate: int, out: I32, spare: I32) -> int:
    """The smoothed steepness of each block. Returns the number of blocks."""
    size = block_size(rate)
    count, shift = len(signal_q4) // size, bit_length(size)
    sum_blocks(signal_q4, size, shift, out[:count])
    spare[0] = spare[1] = spare[2] = spare[count + 2] = spare[count + 3] = spare[count + 4] = 0
    for block in range(1, count):
        spare[block + 2] = abs(out[block] - out[block - 1])
    for block in range(count):
        near, further = spare[block + 2] + spare[block + 3], spare[block + 1] + spare[block + 4]
        outer = spare[block] + spare[block + 5]
        out[block] = (SMOOTH_NEAR_Q4 * near + SMOOTH_FURTHER_Q4 * further + outer) >> 4
    return count


@step
def peakedness(steepness: I32) -> int:
    """How far the highest peak stands above the mean: the best lead to find beats on has most."""
    highest = total = 0
    for value in steepness:
        highest, total = max(highest, value), total + value
    return 16 * highest * len(steepness) // (total + STEEPNESS_FLOOR * len(steepness) + 1)


@step
def next_peak(stream: Record, steepness: I32, block: int, last: int) -> int:
    """The first block from `block` that looks like a QRS, or -1. The last beat was at `last`."""
    rest = stream.rate // (REST_DIVISOR * block_size(stream.rate))  # no heart beats twice in 0.2 s
    if stream.threshold == 0:
        for value in steepness:
            stream.threshold = max(stream.threshold, value * FIRST_THRESHOLD_Q8)
    for at in range(block, len(steepness)):
        # After 2 s with no beat, the threshold may be too high for the beats that there are.
        decay = THRESHOLD_DECAY_RATE if at - last < OVERDUE_RESTS * rest else OVERDUE_DECAY_RATE
        stream.threshold -= stream.threshold >> decay
        height = steepness[at] << 8
        # Soon after a beat, a T wave must not pass for the next one.
        is_soon = at - last < T_WAVE_RESTS * rest - T_WAVE_LESS_BLOCKS
        needed = (
            stream.threshold >> T_WAVE_SHARE_SHIFT
            if is_soon
            else stream.threshold * QRS_SHARE_Q5 >> 5
        )
        if height <= needed or at - last < rest:
            continue
        around = steepness[max(at - rest, last + rest, 0) : at + rest + 1]
        near = len(around) - 1
        while near >= 0 and around[unsigned(near)] <= steepness[at]:
            near -= 1
        if near < 0:
            counted = min(height, MAX_THRESHOLD_RISE * stream.threshold + 256)
            stream.threshold += (counted - stream.threshold) // THRESHOLD_MEMORY_BEATS
            return at
    return -1
