"""The 9/7 wavelet by lifting, in 32-bit integers that wrap, mirrored at both ends.

The final scaling is left to the quantiser. Bands lie from the approximation to the finest details.
"""

from ecgstream.arrays import I32
from ecgstream.kernels.beat.constants import (
    MAX_LEVELS,
    PREDICT_1_Q16,
    PREDICT_2_Q16,
    UPDATE_1_Q16,
    UPDATE_2_Q16,
)
from ecgstream.kernels.beat.integers import copy
from ecgstream.kernels.bits import bit_length
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import narrow, narrow_product, narrow_product_q16


@inline
def depth(rate: int) -> int:
    """The levels that leave an approximation sampled at 0.5 to 1 Hz."""
    return min(bit_length(rate), MAX_LEVELS)


@inline
def level_size(length: int, level: int) -> int:
    """The length of the approximation after `level` levels."""
    return (length + (1 << level) - 1) >> level


@inline
def levels_for(length: int, wanted: int) -> int:
    """`wanted` levels, or as many as leave one value."""
    return max(min(wanted, bit_length(length - 1)), 0)


@inline
def _lifted(value: int, left: int, right: int, factor: int, sign: int) -> int:
    return narrow(value + narrow_product(sign, narrow_product_q16(left + right, factor)))


@inline
def _predict(low: I32, high: I32, factor: int, sign: int) -> None:
    following = low[1:]
    for i in range(len(following)):
        high[i] = _lifted(high[i], low[i], following[i], factor, sign)
    if len(high) == len(low):
        high[-1] = _lifted(high[-1], low[-1], low[-1], factor, sign)


@inline
def _update(low: I32, high: I32, factor: int, sign: int) -> None:
    low[0] = _lifted(low[0], high[0], high[0], factor, sign)
    inner, following = low[1:], high[1:]
    for i in range(len(following)):
        inner[i] = _lifted(inner[i], high[i], following[i], factor, sign)
    if len(high) < len(low):
        low[-1] = _lifted(low[-1], high[-1], high[-1], factor, sign)


@step
def analyse(values: I32, levels: int, spare: I32) -> None:
    """Transform in place."""
    for level in range(levels):
        length, half = level_size(len(values), level), level_size(len(values), level + 1)
        low, high = spare[:half], spare[half:length]
        for i in range(len(high)):
            low[i], high[i] = values[2 * i], values[2 * i + 1]
        low[-1] = values[2 * half - 2]
        _predict(low, high, PREDICT_1_Q16, 1)
        _update(low, high, UPDATE_1_Q16, 1)
        _predict(low, high, PREDICT_2_Q16, 1)
        _update(low, high, UPDATE_2_Q16, 1)
        copy(spare[:length], values)


@step
def merge(values: I32, high: I32, is_empty: bool, low: I32) -> None:
    """Undo one level of analyse exactly. `values` start with the approximation, and get the result.

    The details are in `high`, and `is_empty` says that all are zero. `low` is scratch space.
    """
    copy(values[: len(low)], low)
    if not is_empty:
        _update(low, high, UPDATE_2_Q16, -1)
    _predict(low, high, PREDICT_2_Q16, -1)
    _update(low, high, UPDATE_1_Q16, -1)
    _predict(low, high, PREDICT_1_Q16, -1)
    for i in range(len(high)):
        values[2 * i], values[2 * i + 1] = low[i], high[i]
    values[2 * len(low) - 2] = low[-1]
