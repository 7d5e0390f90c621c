"""A complex FFT of any length: Stockham passes for factors 2, 3 and 5, Bluestein's for the rest."""

import math
from typing import NamedTuple

import numpy as np

from ecgstream.arrays import I64
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import wide
from ecgstream.kernels.twins import Complex, put, scaled, take, turned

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
def _pass(x: Complex, y: Complex, twiddles: Complex, radix: int, stride: int) -> None:
    """Butterflies come in groups of `stride` with the same twiddles. Two groups run as twins."""
    span = len(twiddles) // radix
    for first in range(0, span, 2 * stride):
        if first + stride < span:
            apart, apart_out, count = stride, radix * stride, stride
            w1 = take(twiddles, first, stride)
        else:  # a group that is left over runs as its two halves, which may share a butterfly
            apart, apart_out, count = stride // 2, stride // 2, (stride + 1) // 2
            w1 = take(twiddles, first, 0)
        w2 = w1 * w1
        w3, w4 = w2 * w1, w2 * w2
        for i in range(first, first + count):
            to = i + (radix - 1) * first
            a, b = take(x, i, apart), take(x, i + span, apart)
            if radix == 2:
                put(y, to, apart_out, a + b)
                put(y, to + stride, apart_out, (a - b) * w1)
                continue
            c = take(x, i + 2 * span, apart)
            if radix == 3:
                even, odd = a - scaled(b + c, 0.5), turned(b - c, _SIN_60)
                put(y, to, apart_out, a + (b + c))
                put(y, to + stride, apart_out, (even + odd) * w1)
                put(y, to + 2 * stride, apart_out, (even - odd) * w2)
                continue
            d = take(x, i + 3 * span, apart)
            if radix == 4:
                odd = turned(b - d, 1.0)
                put(y, to, apart_out, (a + c) + (b + d))
                put(y, to + stride, apart_out, ((a - c) + odd) * w1)
                put(y, to + 2 * stride, apart_out, ((a + c) - (b + d)) * w2)
                put(y, to + 3 * stride, apart_out, ((a - c) - odd) * w3)
                continue
            e = take(x, i + 4 * span, apart)
            even = a + scaled(b + e, _COS_72) + scaled(c + d, _COS_144)
            odd = turned(b - e, _SIN_72) + turned(c - d, _SIN_144)
            inner_even = a + scaled(b + e, _COS_144) + scaled(c + d, _COS_72)
            inner_odd = turned(b - e, _SIN_144) - turned(c - d, _SIN_72)
            put(y, to, apart_out, a + (b + e) + (c + d))
            put(y, to + stride, apart_out, (even + odd) * w1)
            put(y, to + 2 * stride, apart_out, (inner_even + inner_odd) * w2)
            put(y, to + 3 * stride, apart_out, (inner_even - inner_odd) * w3)
            put(y, to + 4 * stride, apart_out, (even - odd) * w4)


@step
def _passes(work: Complex, row: int, plan: FftPlan) -> int:
    stride = 1
    for radix in plan.radices:
        x, y = work[row], work[1 - row]
        # With a constant radix, each pass is compiled to a loop of its own.
        if radix == 2:
            _pass(x, y, plan.twiddles, 2, stride)
        elif radix == 3:
            _pass(x, y, plan.twiddles, 3, stride)
        elif radix == 4:
            _pass(x, y, plan.twiddles, 4, stride)
        else:
            _pass(x, y, plan.twiddles, 5, stride)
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
