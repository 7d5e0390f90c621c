"""Maps from the signal at half its rate onto its own blocks, and their fixed point.

A map is a column of `maps`: the domain block's index, whether it is reversed, scale and offset.
"""

import numpy as np

from ecgstream.arrays import F64, I64
from ecgstream.kernels.block_match import correlate, mean_and_spread
from ecgstream.kernels.jit import kernel

SCALE_UNITS = 32


@kernel
def find_maps(
    signal: F64,
    size: int,
    jump: int,
    step: float,
    most_units: int,
    domain: F64,
    means: F64,
    spreads: F64,
    cross: F64,
    maps: I64,
) -> float:
    """Find each block's best map, as quantised, among the `len(cross)` nearest domain blocks.

    Returns the squared error of the maps, when they are applied to the original.
    """
    total = 0.0
    for number in range(maps.shape[1]):
        start = min(number * size, len(signal) - size)
        block = signal[start : start + size]
        mean, spread = mean_and_spread(block)
        first = min(max(start // (2 * jump) - len(cross) // 2, 0), len(means) - len(cross))
        near_spreads, least = spreads[first:], np.inf
        for reverse in range(2):
            correlate(block, mean, reverse, domain[first * jump :], jump, cross)
            for i in range(len(cross)):
                # Not even the unquantised fit would be better.
                if cross[i] * cross[i] < (spread - least) * near_spreads[i]:
                    continue
                units = np.rint(SCALE_UNITS * cross[i] / max(near_spreads[i], 1e-9))
                units = min(max(units, -most_units), most_units)
                scale = units / SCALE_UNITS
                offset = mean - scale * means[first + i]
                steps = np.rint(offset / step)
                error = spread + scale * (scale * near_spreads[i] - 2 * cross[i])
                error += size * (offset - steps * step) ** 2
                if error < least:
                    least = error
                    maps[0, number], maps[1, number] = first + i, reverse
                    maps[2, number], maps[3, number] = units, steps
        total += least
    return total


@kernel
def apply_maps(domain: F64, size: int, jump: int, step: float, maps: I64, signal: F64) -> None:
    """One iteration. The last block ends with the signal, over the end of the one before."""
    for number in range(maps.shape[1]):
        source, block = domain[maps[0, number] * jump :], signal[number * size :]
        if len(block) < size:
            block = signal[len(signal) - size :]
        scale, offset = maps[2, number] / SCALE_UNITS, maps[3, number] * step
        for i in range(size):
            block[i] = scale * source[size - 1 - i if maps[1, number] else i] + offset
