"""How the decoder reads one PREDICTIVE sample. samples_encode.py writes them."""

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
def in_units(spread_q8: int, unit: int) -> int:
    """The expected size of an error, in Q10 of a unit."""
    return 4 * spread_q8 // unit if unit > 1 else 4 * spread_q8


@inline
def read_units(
    stream: Record, coder: Coder, data: U8, spread_q8: int, unit: int
) -> tuple[Coder, int]:
    """An error in whole units."""
    coder, size = next_magnitude(stream, coder, data, SAMPLES, in_units(spread_q8, unit), 0)
    coder, negative = next_plain(stream, coder, data, 0, wide(size > 0))
    if size >= MAX_MAGNITUDE:  # it may have been cut short
        stream.failed = True
    return coder, (size ^ -negative) + negative


@inline
def aim(palette: Palette, predicted_q4: int, spread_q8: int) -> tuple[int, int, int, int]:
    """The rank nearest to a prediction, and the expected error in Q10 of a rank.

    Then the side of that level that the prediction leans to (1 or -1), which is the likelier for
    the sample too, and the model for how much likelier.
    """
    predicted_q4 = min(max(predicted_q4, 16 * SAMPLE_MIN), 16 * SAMPLE_MAX)
    rank = nearest_rank(palette, predicted_q4 >> 3)
    lean_q8 = 16 * (predicted_q4 - 16 * level_at(palette, rank))
    octaves = max(bit_length(spread_q8) - bit_length(abs(lean_q8)), 0)
    model = FAR_SIDE + min(octaves, SIDES - 1)
    return rank, in_ranks(palette, rank, 4 * spread_q8), lean_q8 >> 63 | 1, model


@inline
def read_level(
    stream: Record, coder: Coder, data: U8, palette: Palette, predicted_q4: int, spread_q8: int
) -> tuple[Coder, int]:
    """A sample, by how many ranks it lies from the level nearest to the prediction."""
    rank, expected_q10, side, model = aim(palette, predicted_q4, spread_q8)
    coder, size = next_magnitude(stream, coder, data, SAMPLES, expected_q10, 0)
    if size:
        coder, is_far = next_bit(stream, coder, data, model, 0, NUMBER_RATE)
        rank += size * side * (1 - 2 * is_far)
    sample = level_at(palette, rank)
    if not SAMPLE_MIN <= sample <= SAMPLE_MAX:
        stream.failed, sample = True, 0
    return coder, sample
