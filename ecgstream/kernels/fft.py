"""A complex FFT of any length: Stockham passes for factors 2, 3 and 5, Bluestein's for the rest."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgstream.arrays import I64
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import unsigned, wide

Complex = NDArray[np.complex128]

_SIN_60 = math.sqrt(3) / 2
_COS_72, _COS_144 = math.cos(0.4 * math.pi), math.cos(0.8 * math.pi)
_SIN_72, _SIN_144 = math.sin(0.4 * math.pi), math.sin(0.8 * math.pi)


class FftPlan(NamedTuple):
    """Tables for one length. Work arrays are as long as `twiddles`."""

    radices: I64
    twiddles: Complex
    chirp: Complex  # empty unless Bluestein's convolution is needed
    chirp_spectrum: Complex


def plan_fft(length: int) -> FftPlan:
    """The tables for `length` points."""
    size, chirp = length, np.empty(0, np.complex128)
    spectrum = chirp
    if _radices(length) is None:
        size = 1 << (2 * length - 2).bit_length()
        # The square is reduced first, to keep the angle exact for long transforms.
        chirp = np.exp(-1j * np.pi * (np.arange(length) ** 2 % (2 * length)) / length)
        wrapped = np.zeros(size, np.complex128)
        wrapped[:length], wrapped[size - length + 1 :] = chirp.conj(), chirp[:0:-1].conj()
        spectrum = np.fft.fft(wrapped) / size
    twiddles = np.exp(-2j * np.pi * np.arange(size) / size)
    return FftPlan(np.array(_radices(size), np.int64), twiddles, chirp, spectrum)


def _radices(length: int) -> list[int] | None:
    radices = []
    for radix in (5, 3, 4, 2):
        while length % radix == 0:
            radices.append(radix)
            length //= radix
    return radices if length == 1 else None


@inline
def scaled(value: complex, factor: float) -> complex:
    """A complex number times a real one, in two multiplications where Numba would take four."""
    return complex(value.real * factor, value.imag * factor)


@inline
def turned(value: complex, factor: float) -> complex:
    """A complex number times `-1j * factor`."""
    return complex(value.imag * factor, -value.real * factor)


@step
def _pass(x: Complex, y: Complex, twiddles: Complex, radix: int, stride: int) -> None:
    span = len(twiddles) // radix
    for first in range(0, span, stride):
        w1 = twiddles[unsigned(first)]
        w2 = w1 * w1
        w3, w4 = w2 * w1, w2 * w2
        for i in range(first, first + stride):
            to = i + (radix - 1) * first
            a, b = x[unsigned(i)], x[unsigned(i + span)]
            if radix == 2:
                y[unsigned(to)] = a + b
                y[unsigned(to + stride)] = (a - b) * w1
                continue
            c = x[unsigned(i + 2 * span)]
            if radix == 3:
                even, odd = a - scaled(b + c, 0.5), turned(b - c, _SIN_60)
                y[unsigned(to)] = a + (b + c)
                y[unsigned(to + stride)] = (even + odd) * w1
                y[unsigned(to + 2 * stride)] = (even - odd) * w2
                continue
            d = x[unsigned(i + 3 * span)]
            if radix == 4:
                odd = turned(b - d, 1.0)
                y[unsigned(to)] = (a + c) + (b + d)
                y[unsigned(to + stride)] = ((a - c) + odd) * w1
                y[unsigned(to + 2 * stride)] = ((a + c) - (b + d)) * w2
                y[unsigned(to + 3 * stride)] = ((a - c) - odd) * w3
                continue
            e = x[unsigned(i + 4 * span)]
            even = a + scaled(b + e, _COS_72) + scaled(c + d, _COS_144)
            odd = turned(b - e, _SIN_72) + turned(c - d, _SIN_144)
            inner_even = a + scaled(b + e, _COS_144) + scaled(c + d, _COS_72)
            inner_odd = turned(b - e, _SIN_144) - turned(c - d, _SIN_72)
            y[unsigned(to)] = a + (b + e) + (c + d)
            y[unsigned(to + stride)] = (even + odd) * w1
            y[unsigned(to + 2 * stride)] = (inner_even + inner_odd) * w2
            y[unsigned(to + 3 * stride)] = (inner_even - inner_odd) * w3
            y[unsigned(to + 4 * stride)] = (even - odd) * w4


@step
def _passes(work: Complex, row: int, plan: FftPlan) -> int:
    stride = 1
    for radix in plan.radices:
        _pass(work[row], work[1 - row], plan.twiddles, radix, stride)
        row, stride = 1 - row, stride * radix
    return row


@step
def fft(work: Complex, plan: FftPlan) -> int:
    """Transform the start of the first of two rows. Returns the row that holds the result."""
    length, row = len(plan.chirp), wide(0)
    if length == 0:
        return _passes(work, row, plan)
    for i in range(len(plan.twiddles)):
        work[row, i] = work[row, i] * plan.chirp[i] if i < length else 0j
    row = _passes(work, row, plan)
    for i in range(len(plan.twiddles)):
        work[row, i] = (work[row, i] * plan.chirp_spectrum[i]).conjugate()
    row = _passes(work, row, plan)
    for i in range(length):
        work[row, i] = work[row, i].conjugate() * plan.chirp[i]
    return row
