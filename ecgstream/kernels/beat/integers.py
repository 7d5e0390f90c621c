"""Integer stand-ins for logarithms, roots and rounding."""

import math

from ecgstream.arrays import I32
from ecgstream.kernels.beat.constants import LOG2_BEND_Q8, MAX_SUMMED_ERROR, NO_LIMIT
from ecgstream.kernels.bits import bit_length
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import move, narrow, unsigned, wide


@inline
def clamp(value: int, lowest: int, highest: int) -> int:
    """`value`, kept within the limits."""
    return min(max(value, lowest), highest)


@inline
def nearest(numerator: int, denominator: int) -> int:
    """The quotient by a positive denominator, with halves rounded away from zero."""
    quotient = (abs(numerator) + (denominator >> 1)) // denominator
    return -quotient if numerator < 0 else quotient


@inline
def log2_q8(value: int) -> int:
    """256 times the logarithm of `value`, or of 1 if it is less, to within 3."""
    whole = bit_length(max(value, 1)) - 1
    fraction = (max(value, 1) << (62 - whole) >> 54) & 255
    return (whole << 8) + fraction + (fraction * (256 - fraction) * LOG2_BEND_Q8 >> 16)


@step
def square_root(value: int) -> int:
    """The root, rounded down, and at most 2**30."""
    value = clamp(value, 0, 1 << 60)
    root = int(math.sqrt(value))  # within one, and then made exact
    root -= root * root > value
    return root + ((root + 1) * (root + 1) <= value)


@step
def fill(target: I32, value: int) -> None:
    """Set every element."""
    for i in range(len(target)):
        target[i] = value


@step
def copy(source: I32, target: I32) -> None:
    """Copy to the start of `target`."""
    move(source, target)


@step
def sum_blocks(values: I32, size: int, shift: int, out: I32) -> None:
    """The sum of each `size` values, shifted right."""
    if size == 2:  # the commonest, and with a constant size the loop takes vectors
        for i in range(len(out)):
            out[i] = (wide(values[2 * i]) + values[2 * i + 1]) >> shift
        return
    block, left, total = 0, size, 0
    for i in range(len(out) * size):  # one loop, because blocks are too short for vectors
        left, total = left - 1, total + values[i]
        if not left:
            out[unsigned(block)] = total >> shift
            block, left, total = block + 1, size, 0


@inline
def mean_around(values: I32, centre: int, reach: int) -> int:
    """The mean, rounded down, of the values within `reach` of `centre`; there must be one."""
    some, total = values[max(centre - reach, 0) : centre + reach + 1], 0
    for i in range(len(some)):
        total += some[i]
    return total // len(some)


@step
def mean_change_q4(values: I32) -> int:
    """The mean size of the difference between neighbours."""
    following, total = values[1:], 0
    for i in range(len(following)):
        total += abs(narrow(following[i] - values[i]))
    return 16 * total // max(len(following), 1)


@step
def measure_errors(original: I32, decoded: I32, bound: int) -> tuple[int, int, int]:
    """The sum of squared errors, the number of errors above `bound`, and the largest."""
    squares, outliers, peak, most = 0, narrow(0), narrow(0), narrow(bound)
    for i in range(len(original)):
        error = narrow(abs(narrow(original[i] - decoded[i])))
        squares += error * error
        outliers, peak = narrow(outliers + (error > most)), max(peak, error)
    # A sum that may have overflowed passes no limit.
    return squares if peak < MAX_SUMMED_ERROR else NO_LIMIT, wide(outliers), wide(peak)
