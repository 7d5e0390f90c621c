"""The encoder's choice of levels, and a quick estimate of the error that a step would leave."""

from ecgstream.arrays import I32
from ecgstream.kernels.beat.bands import MAX_LEVEL, Grid, band_of, dequantised, expected_q10
from ecgstream.kernels.beat.integers import fill, log2_q8
from ecgstream.kernels.beat.state import PLACES, Record
from ecgstream.kernels.beat.symbols import cost_q8, first_model
from ecgstream.kernels.bits import bit_length
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import narrow, unsigned, wide

_ZERO_COST_Q8 = 3  # of a zero in a nearly empty band


@inline
def _peak(values: I32) -> int:
    peak = narrow(0)
    for i in range(len(values)):
        peak = max(peak, narrow(abs(values[i])))
    return wide(peak)


@step
def quantise(
    stream: Record, lead: Record, grid: Grid, price_q8: int, values: I32, levels: I32, shape: I32
) -> int:
    """Choose levels, rounding down where a bit saved is worth more than `price_q8` squared steps.

    Returns the squared error that the levels remove, in 1/256 of a squared step.
    """
    removed_q8 = 0
    for index in range(grid.levels + 1):
        band = band_of(stream, lead, grid, index)
        weights, own = stream.weights[wide(grid.peak >= 0), band.octave], levels[band.first : band.stop]
        fill(own, 0)
        half_step = band.step_q12 >> 9
        if index and _peak(values[band.first : band.stop]) <= half_step:
            continue
        carried = band_removed_q8 = spent_q8 = 0
        for at in range(band.first, band.stop):
            value = wide(values[unsigned(at)]) - carried
            if abs(value) <= half_step:
                continue
            exact_q8 = (abs(value) << 16) // band.step_q12
            size = min((exact_q8 + 128) >> 8, MAX_LEVEL)
            extra_q8 = 0
            if 0 < size < PLACES:
                expected = expected_q10(grid, band, weights, levels, shape, at)
                model, plain_bits = first_model(band.table, expected)
                if plain_bits == 0:
                    extra_q8 = cost_q8(stream, model + size - 1, 1) + cost_q8(stream, model + size, 0)
                    extra_q8 += (256 if size == 1 else 0) - cost_q8(stream, model + size - 1, 0)
                    if (2 * (exact_q8 - (size << 8)) + 256) << 8 < price_q8 * extra_q8:
                        size -= 1
            if size:
                levels[unsigned(at)] = -size if value < 0 else size
                capped_q8, left_q8 = min(exact_q8, 1 << 20), min(exact_q8 - (size << 8), 512)
                band_removed_q8 += (capped_q8 * capped_q8 - left_q8 * left_q8) >> 8
                spent_q8 += extra_q8
                if index == 0:
                    carried += dequantised(levels[unsigned(at)], band.step_q12)
        # A band with next to nothing in it still has to pay for all its zeros.
        if index and band_removed_q8 << 8 < price_q8 * (spent_q8 + _ZERO_COST_Q8 * len(own)):
            fill(own, 0)
        else:
            removed_q8 += band_removed_q8
    return removed_q8


@step
def estimated_error_q8(stream: Record, lead: Record, grid: Grid, values: I32) -> int:
    """The logarithm of the squared error, in counts, that a plain dead zone would leave."""
    total_q8 = 0
    for index in range(grid.levels + 1):
        band = band_of(stream, lead, grid, index)
        own = values[band.first : band.stop]
        shift = max(bit_length(band.step_q12) - 16, 0)
        unit = band.step_q12 >> shift
        dead_zone, kept = narrow(unit * 3 >> 10), narrow(unit * unit // 10 >> 16)
        squares = 0
        for first in range(0, len(own), 1 << 14):  # short enough to add up in 32 bits
            some, partial = own[first : first + (1 << 14)], narrow(0)
            for i in range(len(some)):
                size = narrow(narrow(abs(some[i])) >> shift)
                partial = narrow(partial + (size * size if size < dead_zone else kept))
            squares += partial
        total_q8 += (max(squares, 0) << 24) // (unit * unit)
    return log2_q8(total_q8) - (8 << 8) + 128 * (grid.step_code - 8)
