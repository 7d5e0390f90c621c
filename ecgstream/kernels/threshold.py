"""Between samples and the quantised coefficients of the segmented methods, a row at a time."""

import numpy as np

from ecgstream.arrays import F64, I32, I64, Bools
from ecgstream.kernels.jit import inline, kernel
from ecgstream.kernels.machine import narrow
from ecgstream.limits import SAMPLE_MAX, SAMPLE_MIN

MAX_LEVEL = (1 << 26) - 1

# A piece's first byte selects its step: eight to an octave, each exact in binary.
PACKED = 0
STEPS = np.array([(8 + code % 8) * 2.0 ** (code // 8 - 5) for code in range(256)])

# Transforms often land on a half exactly. Rounding just off it keeps the last bit of a cosine,
# which differs between machines, from changing a sample.
_ROUNDING = 0.5001


@kernel
def centre_rows(samples: I32, starts: I64, rows: F64, means: I64) -> None:
    """Copy pieces into rows, less their rounded means."""
    length = rows.shape[1]
    for row in range(len(rows)):
        piece, target = samples[starts[row] : starts[row] + length], rows[row]
        total = 0
        for i in range(length):
            total += piece[i]
        means[row] = (total + length // 2) // length
        mean = float(means[row])
        for i in range(length):
            target[i] = piece[i] - mean


@inline
def _restored(value: float, mean: float) -> float:
    nearest: float = np.floor(value + _ROUNDING) + mean
    return min(max(nearest, float(SAMPLE_MIN)), float(SAMPLE_MAX))


@kernel
def restore_rows(rows: F64, means: I64, samples: I32, starts: I64) -> None:
    """The inverse of centre_rows, rounded to counts."""
    for row in range(len(rows)):
        source, piece, mean = rows[row], samples[starts[row] :], float(means[row])
        for i in range(len(source)):
            piece[i] = narrow(_restored(source[i], mean))


@kernel
def check_rows(
    rows: F64, means: I64, samples: I32, starts: I64, limits: I64, within: Bools
) -> None:
    """Whether each row, once restored, has a sum of squared errors within its limit."""
    for row in range(len(rows)):
        source, piece, mean = rows[row], samples[starts[row] :], float(means[row])
        total = 0
        # In stretches, so that the sum stops before it can overflow.
        for first in range(0, len(source), 1024):
            values, originals = source[first : first + 1024], piece[first:]
            for i in range(len(values)):
                error = narrow(_restored(values[i], mean)) - originals[i]
                total += error * error
            if total > limits[row]:
                break
        within[row] = total <= limits[row]


@kernel
def relative_thresholds(rows: F64, threshold: float, cutoffs: F64, codes: I64) -> None:
    """The paper's rule: cut at `threshold` times the largest coefficient. The step is that cut."""
    for row in range(len(rows)):
        # Magnitudes order like their bit patterns, and a maximum of integers vectorises.
        patterns, largest = rows[row].view(np.int64), 0
        for i in range(len(patterns)):
            largest = max(largest, patterns[i] & 0x7FFFFFFFFFFFFFFF)
        peak = np.int64(largest).view(np.float64)
        cutoffs[row] = threshold * peak
        wanted = max(cutoffs[row], 2 * peak / MAX_LEVEL)
        code = 0
        for stride in (128, 64, 32, 16, 8, 4, 2, 1):
            code += stride if STEPS[code + stride] <= wanted else 0
        codes[row] = max(code, 1)


@kernel
def quantise_rows(rows: F64, cutoffs: F64, codes: I64, levels: I32) -> None:
    """Zero what is below the cutoff, and round the rest to whole steps."""
    for row in range(len(rows)):
        source, target = rows[row], levels[row]
        cutoff, per_step = cutoffs[row], 1 / STEPS[codes[row]]
        for i in range(len(source)):
            level = min(max(np.rint(source[i] * per_step), -MAX_LEVEL), MAX_LEVEL)
            target[i] = narrow(level if abs(source[i]) >= cutoff else 0.0)


@kernel
def dequantise_rows(levels: I32, codes: I64, rows: F64) -> None:
    """Whole steps back to coefficients."""
    for row in range(len(rows)):
        source, target, size = levels[row], rows[row], STEPS[codes[row]]
        for i in range(len(source)):
            target[i] = source[i] * size
