"""A lead's palette: the levels that its samples use, numbered by rank.

Prediction goes on in counts, so relations among leads hold. Only the prediction's error is coded in
ranks.
"""

from typing import NamedTuple

from ecgstream.arrays import I32
from ecgstream.kernels.beat.constants import BUCKETS_A_LEVEL_BITS, MAX_PALETTE, SPACING_REACH
from ecgstream.kernels.beat.state import BUCKETS, PROPOSED, Memory
from ecgstream.kernels.bits import bit_length
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import unsigned, wide
from ecgstream.limits import SAMPLE_MAX, SAMPLE_MIN


class Palette(NamedTuple):
    """With a `factor`, the levels are `origin` and every so many counts above it.

    Without, they are `levels`, of which `origin` is the lowest. `buckets[b]` is then the rank that
    is nearest to `b << shift` half counts above the origin.
    """

    factor: int
    origin: int
    levels: I32
    buckets: I32
    shift: int


@step
def by_factor(memory: Memory, factor: int, remainder: int) -> Palette:
    """The levels that leave this remainder, counted from the lowest possible sample."""
    nothing = memory.palettes[BUCKETS, :0]
    return Palette(factor, SAMPLE_MIN + remainder - factor, nothing, nothing, 0)


@step
def by_list(memory: Memory, count: int) -> Palette:
    """The first `count` levels of the row PROPOSED."""
    levels, buckets = memory.palettes[PROPOSED, :count], memory.palettes[BUCKETS]
    lowest = wide(levels[0])
    span_q1 = 2 * (levels[count - 1] - lowest)
    bits = min(bit_length(count) + BUCKETS_A_LEVEL_BITS, bit_length(MAX_PALETTE) - 1)
    shift = max(bit_length(span_q1) - bits, 0)
    used = (span_q1 >> shift) + 2
    for bucket in range(used + 1):
        buckets[bucket] = 0
    for rank in range(1, count):
        middle_q1 = levels[rank - 1] + levels[rank] - 2 * lowest
        buckets[(middle_q1 + (1 << shift) - 1) >> shift] = rank
    reached = 0
    for bucket in range(used):
        reached = max(reached, buckets[bucket])
        buckets[bucket] = reached
    return Palette(0, lowest, levels, buckets, shift)


@inline
def nearest_rank(palette: Palette, value_q1: int) -> int:
    """The rank nearest to so many half counts, within a sample's limits. A tie goes up."""
    factor, origin, levels, buckets, shift = palette
    if factor:
        return wide(unsigned(value_q1 - 2 * origin + factor) // unsigned(2 * factor))
    value_q1 = min(max(value_q1, 2 * origin), 2 * levels[unsigned(len(levels) - 1)])
    bucket = (value_q1 - 2 * origin) >> shift
    low = wide(buckets[unsigned(bucket)])
    if shift:
        high = wide(buckets[unsigned(bucket + 1)])
        while high - low > 1:
            middle = (low + high + 1) >> 1
            is_above = levels[unsigned(middle - 1)] + levels[unsigned(middle)] <= value_q1
            low, high = (middle, high) if is_above else (low, middle - 1)
        low = high if levels[unsigned(low)] + levels[unsigned(high)] <= value_q1 else low
    return low


@inline
def level_at(palette: Palette, rank: int) -> int:
    """The level of any rank below 2**32 in size. It is no sample if the palette lacks that rank."""
    if palette.factor:
        return palette.origin + rank * palette.factor
    if 0 <= rank < len(palette.levels):
        return wide(palette.levels[unsigned(rank)])
    return SAMPLE_MAX + 1


@inline
def in_ranks(palette: Palette, rank: int, size: int) -> int:
    """A size in counts, divided by the spacing of the levels around this rank."""
    steps, span = 1, palette.factor
    if not span:
        low, high = max(rank - SPACING_REACH, 0), min(rank + SPACING_REACH, len(palette.levels) - 1)
        steps, span = high - low, palette.levels[unsigned(high)] - palette.levels[unsigned(low)]
    return wide(unsigned(size * steps) // unsigned(max(span, 1)))
