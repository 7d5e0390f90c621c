"""The orthonormal DCT-II and its inverse, for any length, through one FFT (Makhoul, 1980).

The samples are reordered, even ones rising and odd ones falling. For an even length they are then
paired into complex numbers, which halves the FFT.
"""

from typing import NamedTuple

import numpy as np

from ecgstream.arrays import F64
from ecgstream.kernels.fft import FftPlan, fft, plan_fft
from ecgstream.kernels.jit import inline, kernel
from ecgstream.kernels.machine import unsigned
from ecgstream.kernels.twins import (
    Complex,
    Twins,
    conjugate,
    put,
    scaled,
    swapped,
    take,
    turned,
    twins,
)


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
def _unpaired(value: Twins, unpair: Twins) -> Twins:
    """Between the spectra of the paired samples and of the samples, for two mirrored bins."""
    mirror = conjugate(swapped(value))
    return scaled(value + mirror, 0.5) + turned(value - mirror, 0.5) * unpair


@inline
def _source(position: int, length: int) -> int:
    return unsigned(min(2 * position, 2 * (length - position) - 1))


@kernel
def dct_rows(rows: F64, out: F64, plan: DctPlan, work: Complex) -> None:
    """Transform each row."""
    length = rows.shape[1]
    half, paired, last = length // 2, length % 2 == 0, (length - 1) // 2
    for row in range(len(rows)):
        x, coefficients, z = rows[row], out[row], work[0]
        if paired:
            parts = z.view(np.float64)
            rising, falling = parts[:half], parts[half:]
            for i in range(half):
                rising[i], falling[unsigned(half - 1 - i)] = x[2 * i], x[2 * i + 1]
        else:
            for i in range(length):
                z[i] = x[_source(i, length)]
        z = work[fft(work, plan.fft)]
        coefficients[0] = (z[0].real + z[0].imag if paired else z[0].real) / np.sqrt(length)
        for k in range(1, (last + 1) // 2 + 1):  # from both ends at once
            other = last + 1 - k
            value = take(z, k, other - k)
            if paired:
                value = _unpaired(value, take(plan.unpair, k, other - k))
            put(z, k, other - k, value * take(plan.shift, k, other - k))
        bins, rising, falling = z[1 : last + 1], coefficients[1:], coefficients[length - last :]
        for k in range(len(bins)):
            rising[k], falling[unsigned(last - 1 - k)] = bins[k].real, -bins[k].imag
        if paired:
            coefficients[half] = (z[0].real - z[0].imag) / np.sqrt(length)


@inline
def _pair(coefficients: F64, k: int) -> complex:
    return complex(coefficients[unsigned(k)], coefficients[unsigned(len(coefficients) - k)])


@kernel
def idct_rows(rows: F64, out: F64, plan: DctPlan, work: Complex) -> None:
    """The inverse of dct_rows. Conjugating before and after turns the FFT into its inverse."""
    length = rows.shape[1]
    half, paired, last = length // 2, length % 2 == 0, (length - 1) // 2
    for row in range(len(rows)):
        coefficients, x, z = rows[row], out[row], work[0]
        if paired:
            mean, top, scale = coefficients[0], coefficients[half], 1 / np.sqrt(length)
            z[0] = complex((mean + top) * scale, (top - mean) * scale)
        else:
            z[0] = coefficients[0] / np.sqrt(length)
        for k in range(1, (last + 1) // 2 + 1):
            other = last + 1 - k
            # These bins of the reordered samples, conjugated and times 2 / length.
            value = twins(_pair(coefficients, k), _pair(coefficients, other))
            value = value * take(plan.shift, k, other - k)
            if paired:
                put(z, k, other - k, _unpaired(value, take(plan.unpair, k, other - k)))
            else:
                put(z, k, other - k, scaled(value, 0.5))
                put(z, length - k, k - other, conjugate(scaled(value, 0.5)))
        z = work[fft(work, plan.fft)]
        if paired:
            for i in range(half):
                x[_source(2 * i, length)], x[_source(2 * i + 1, length)] = z[i].real, -z[i].imag
        else:
            for i in range(length):
                x[_source(i, length)] = z[i].real
