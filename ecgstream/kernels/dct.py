"""The orthonormal DCT-II and its inverse, for any length, through one FFT (Makhoul, 1980).

The samples are reordered, even ones rising and odd ones falling. For an even length they are then
paired into complex numbers, which halves the FFT.
"""

from typing import NamedTuple

import numpy as np

from ecgstream.arrays import F64
from ecgstream.kernels.fft import Complex, FftPlan, fft, plan_fft, scaled, turned
from ecgstream.kernels.jit import inline, kernel
from ecgstream.kernels.machine import unsigned


class DctPlan(NamedTuple):
    """Tables for one length."""

    fft: FftPlan
    unpair: Complex
    shift: Complex  # the quarter-sample delay, with the scale that makes the transform orthonormal


def plan_dct(length: int) -> DctPlan:
    """The tables for `length` samples."""
    k = np.arange(length // 2 + 1)
    return DctPlan(
        plan_fft(length if length % 2 else length // 2),
        np.exp(-2j * np.pi * k / length),
        np.exp(-0.5j * np.pi * k / length) * np.sqrt(2 / length),
    )


def dct_work(plan: DctPlan) -> Complex:
    """Working memory for a plan."""
    return np.empty((2, len(plan.fft.twiddles)), np.complex128)


@inline
def _source(position: int, length: int) -> int:
    return unsigned(min(2 * position, 2 * (length - position) - 1))


@kernel
def dct_rows(rows: F64, out: F64, plan: DctPlan, work: Complex) -> None:
    """Transform each row."""
    length = rows.shape[1]
    half, paired = length // 2, length % 2 == 0
    for row in range(len(rows)):
        x, coefficients, z = rows[row], out[row], work[0]
        if paired:
            for i in range(half):
                z[i] = complex(x[_source(2 * i, length)], x[_source(2 * i + 1, length)])
        else:
            for i in range(length):
                z[i] = x[_source(i, length)]
        z = work[fft(work, plan.fft)]
        coefficients[0] = (z[0].real + z[0].imag if paired else z[0].real) / np.sqrt(length)
        for k in range(1, (length + 1) // 2):
            value = z[unsigned(k)]
            if paired:
                mirror = z[unsigned(half - k)].conjugate()
                odd = turned(value - mirror, 0.5) * plan.unpair[unsigned(k)]
                value = scaled(value + mirror, 0.5) + odd
            value *= plan.shift[unsigned(k)]
            coefficients[unsigned(k)], coefficients[unsigned(length - k)] = value.real, -value.imag
        if paired:
            coefficients[half] = (z[0].real - z[0].imag) / np.sqrt(length)


@inline
def _conjugate_spectrum(coefficients: F64, k: int, plan: DctPlan) -> complex:
    """Bin `k` of the reordered samples, conjugated and times 2 / length."""
    pair = complex(coefficients[unsigned(k)], coefficients[unsigned(len(coefficients) - k)])
    value: complex = pair * plan.shift[unsigned(k)]
    return value


@kernel
def idct_rows(rows: F64, out: F64, plan: DctPlan, work: Complex) -> None:
    """The inverse of dct_rows. Conjugating before and after turns the FFT into its inverse."""
    length = rows.shape[1]
    half, paired = length // 2, length % 2 == 0
    for row in range(len(rows)):
        coefficients, x, z = rows[row], out[row], work[0]
        if paired:
            first, last = coefficients[0], coefficients[half]
            z[0] = scaled(complex(first + last, last - first), 1 / np.sqrt(length))
            for k in range(1, half):
                value = _conjugate_spectrum(coefficients, k, plan)
                mirror = _conjugate_spectrum(coefficients, half - k, plan).conjugate()
                odd = turned(value - mirror, 0.5) * plan.unpair[unsigned(k)]
                z[unsigned(k)] = scaled(value + mirror, 0.5) + odd
        else:
            z[0] = coefficients[0] / np.sqrt(length)
            for k in range(1, half + 1):
                value = scaled(_conjugate_spectrum(coefficients, k, plan), 0.5)
                z[unsigned(k)], z[unsigned(length - k)] = value, value.conjugate()
        z = work[fft(work, plan.fft)]
        if paired:
            for i in range(half):
                x[_source(2 * i, length)], x[_source(2 * i + 1, length)] = z[i].real, -z[i].imag
        else:
            for i in range(length):
                x[_source(i, length)] = z[i].real
