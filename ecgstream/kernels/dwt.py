"""The multilevel DWT of periodic signals, as PyWavelets' mode "periodization".

A level of odd length repeats its last value. Coefficients run from the coarsest approximation to
the finest details. `sizes` holds the length before each level and after the last.
"""

import math

import numpy as np

from ecgstream.arrays import F64, I64
from ecgstream.kernels.jit import kernel, step
from ecgstream.kernels.machine import unsigned

_ROOT_HALF = math.sqrt(0.5)


def level_sizes(length: int, taps: int) -> I64:
    """The sizes for as many levels as a filter of `taps` fits into `length` samples."""
    sizes = [length]
    for _ in range((length // (taps - 1)).bit_length() - 1):
        sizes.append((sizes[-1] + 1) // 2)
    return np.array(sizes, np.int64)


def coefficient_count(sizes: I64) -> int:
    """How many coefficients a row gives: up to one more for each odd level."""
    return int(sizes[1:].sum() + sizes[-1])


def dwt_work(length: int, taps: int) -> F64:
    """Working memory for rows of `length`."""
    return np.empty((2, length + 2 * taps))


@step
def _copy(source: F64, target: F64) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@step
def _haar_split(x: F64, low: F64, high: F64) -> None:
    for i in range(len(x) // 2):
        even, odd = x[2 * i], x[2 * i + 1]
        low[i], high[i] = (even + odd) * _ROOT_HALF, (even - odd) * _ROOT_HALF
    if len(x) % 2:
        low[len(x) // 2], high[len(x) // 2] = 2 * x[-1] * _ROOT_HALF, 0.0


@step
def _haar_merge(low: F64, high: F64, x: F64) -> None:
    for i in range(len(high)):
        smooth, detail = low[i], high[i]
        x[2 * i], x[2 * i + 1] = (smooth + detail) * _ROOT_HALF, (smooth - detail) * _ROOT_HALF


@step
def _filter_split(x: F64, low: F64, high: F64, filters: F64) -> None:
    taps, period = filters.shape[1], 2 * len(high)
    for k in range(len(high)):
        smooth = detail = 0.0
        for tap in range(taps):
            at = 2 * k + taps // 2 - tap
            if not 0 <= at < len(x):
                at = min(at % period, len(x) - 1)
            smooth += filters[0, tap] * x[unsigned(at)]
            detail += filters[1, tap] * x[unsigned(at)]
        low[k], high[k] = smooth, detail


@step
def _filter_merge(low: F64, high: F64, x: F64, filters: F64) -> None:
    taps, period = filters.shape[1], 2 * len(high)
    for i in range(period):
        x[i] = 0.0
    for k in range(len(high)):
        for tap in range(taps):
            at = 2 * k + tap + 1 - taps // 2
            if not 0 <= at < period:
                at %= period
            x[unsigned(at)] += filters[2, tap] * low[k] + filters[3, tap] * high[k]


@kernel
def dwt_rows(rows: F64, out: F64, sizes: I64, filters: F64, work: F64) -> None:
    """Transform each row. `filters` is PyWavelets' filter bank; one of two taps is Haar's."""
    for row in range(len(rows)):
        x, end = rows[row], out.shape[1]
        for level in range(1, len(sizes)):
            low, high = work[level % 2, : sizes[level]], out[row, end - sizes[level] : end]
            if filters.shape[1] == 2:
                _haar_split(x, low, high)
            else:
                _filter_split(x, low, high, filters)
            x, end = low, end - sizes[level]
        _copy(x, out[row])


@kernel
def idwt_rows(rows: F64, out: F64, sizes: I64, filters: F64, work: F64) -> None:
    """The inverse of dwt_rows."""
    for row in range(len(rows)):
        low, at = rows[row], sizes[-1]
        for level in range(len(sizes) - 1, 0, -1):
            high, x = rows[row, at : at + sizes[level]], work[level % 2]
            if filters.shape[1] == 2:
                _haar_merge(low, high, x)
            else:
                _filter_merge(low, high, x, filters)
            low, at = x, at + sizes[level]
        _copy(low[: sizes[0]], out[row])
