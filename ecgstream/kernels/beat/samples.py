"""The error of one PREDICTIVE sample through the arithmetic coder, in both directions."""

from ecgstream.arrays import U8
from ecgstream.kernels.beat.constants import FAR_SIDE, MAX_MAGNITUDE, NUMBER_RATE, SAMPLES, SIDES
from ecgstream.kernels.beat.palette import Palette, in_ranks, level_at, nearest_rank
from ecgstream.kernels.beat.state import Record
from ecgstream.kernels.beat.symbols import next_bit, next_magnitude, next_plain
from ecgstream.kernels.bits import bit_length
from ecgstream.kernels.jit import inline
from ecgstream.kernels.machine import wide
from ecgstream.kernels.range_coder import Coder
from ecgstream.limits import SAMPLE_MAX, SAMPLE_MIN


@inline
def next_units(
    stream: Record, coder: Coder, data: U8, spread_q8: int, unit: int, units: int
) -> tuple[Coder, int]:
    """An error in whole units."""
    expected_q10 = 4 * spread_q8 // unit if unit > 1 else 4 * spread_q8
    coder, size = next_magnitude(stream, coder, data, SAMPLES, expected_q10, abs(units))
    coder, negative = next_plain(stream, coder, data, wide(units < 0), wide(size > 0))
    if size >= MAX_MAGNITUDE:  # it may have been cut short
        stream.failed = True
    return coder, (size ^ -negative) + negative


@inline
def next_level(
    stream: Record,
    coder: Coder,
    data: U8,
    palette: Palette,
    predicted_q4: int,
    spread_q8: int,
    sample: int,
) -> tuple[Coder, int]:
    """A sample, by how many ranks it lies from the level nearest to the prediction."""
    rank = nearest_rank(palette, predicted_q4 >> 3)
    lean_q8 = 16 * (predicted_q4 - 16 * level_at(palette, rank))
    ranks = 0 if stream.decoding else nearest_rank(palette, 2 * sample) - rank
    # A prediction between two levels leaves more doubt, and favours the side that it leans to.
    expected_q10 = in_ranks(
        palette, rank, (stream.tune[0] * spread_q8 + stream.tune[1] * abs(lean_q8)) >> 2
    )
    coder, size = next_magnitude(stream, coder, data, SAMPLES, expected_q10, abs(ranks))
    if size:
        model = FAR_SIDE + min(
            max(bit_length(abs(lean_q8)) - bit_length(spread_q8) + stream.tune[4], 0), SIDES - 1
        )
        is_far = wide((ranks < 0) != (lean_q8 < 0))
        coder, is_far = next_bit(stream, coder, data, model, is_far, NUMBER_RATE)
        rank += size if is_far == (lean_q8 < 0) else -size
    sample = level_at(palette, rank)
    if not SAMPLE_MIN <= sample <= SAMPLE_MAX:
        stream.failed, sample = True, 0
    return coder, sample
