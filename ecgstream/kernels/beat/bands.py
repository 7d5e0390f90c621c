"""Quantised wavelet coefficients ("levels"): their steps, their contexts and their code."""

from typing import NamedTuple

import numpy as np

from ecgstream.arrays import I32, I64, U8
from ecgstream.kernels.beat.lifting import level_size, synthesise
from ecgstream.kernels.beat.integers import clamp, fill
from ecgstream.kernels.beat.state import (
    APPROXIMATION,
    EMPTY_BAND,
    HIGH_BANDS,
    LOW_BANDS,
    MAX_LEVELS,
    OCTAVES,
    SIGN,
    TEMPLATE_BANDS,
    Record,
)
from ecgstream.kernels.beat.symbols import code_flag, code_magnitude, code_sign
from ecgstream.kernels.jit import inline, step
from ecgstream.kernels.machine import narrow, unsigned, wide

MAX_STEP_CODE = 95
MAX_LEVEL = (1 << 24) - 1
_QUARTER_OCTAVES_Q8 = np.array([256, 304, 362, 431])
# The reciprocal norms of the synthesis functions: they make a step cost the same error in any band.
_DETAIL_SCALES_Q12 = np.array([4616, 4165, 3494, 2989, 2587, 2247, 1954, 1700, 1478, 1286, 1119, 973, 846, 736, 640, 557])
_APPROXIMATION_SCALES_Q12 = np.array([4096, 3594, 3053, 2628, 2279, 1981, 1723, 1498, 1303, 1134, 986, 858, 746, 649, 565, 491, 427])
_ROOTS_Q4 = np.array([round(16 * 2 ** (level / 2)) for level in range(MAX_LEVELS)])
_FIRST_HIGH_OCTAVE = 5
_CONTEXT_CAP = 1 << 14


class Grid(NamedTuple):
    """How a residual, or a change of a template, is transformed and quantised."""

    length: int
    levels: int
    depth: int  # the levels of a long signal at this rate, from which octaves are counted
    step_code: int
    peak: int  # where a template's R peak is; -1 for a residual


class Band(NamedTuple):
    """One band of a Grid."""

    first: int
    stop: int
    parent: int  # where the next coarser band starts
    level: int  # 0 is the finest; MAX_LEVELS is the approximation
    octave: int
    table: int
    step_q12: int
    shape_scale: int
    shape_cap: int
    floor_q10: int  # the part of the expected size that is the same throughout the band


@inline
def step_q12(step_code: int) -> int:
    """The quantiser's step in counts: a quarter of a count, and four codes to an octave."""
    return wide(_QUARTER_OCTAVES_Q8[step_code & 3]) << ((step_code >> 2) + 2)


@inline
def _activity_q8(lead: Record, grid: Grid, level: int) -> int:
    return 0 if grid.peak >= 0 else min((wide(lead.activity[level]) << 8) // step_q12(grid.step_code), 1 << 22)


@step
def band_of(stream: Record, lead: Record, grid: Grid, index: int) -> Band:
    """Band `index`, from 0 for the approximation to `grid.levels` for the finest details."""
    size, is_template = step_q12(grid.step_code), wide(grid.peak >= 0)
    level = grid.levels - index
    first, stop = level_size(grid.length, level + 1), level_size(grid.length, level)
    parent = level_size(grid.length, level + 2) if index > 1 else 0
    if index == 0:
        first, level, octave = 0, MAX_LEVELS, APPROXIMATION
        scale, shape_scale = _APPROXIMATION_SCALES_Q12[grid.levels], 0
    else:
        octave = min(grid.depth - 1 - level, OCTAVES - 1)
        scale, shape_scale = _DETAIL_SCALES_Q12[level], (_ROOTS_Q4[max(level, 1)] << 39) // size
    table = HIGH_BANDS if _FIRST_HIGH_OCTAVE <= octave < OCTAVES else LOW_BANDS
    weights = stream.weights[is_template, octave]
    return Band(
        first,
        stop,
        parent,
        level,
        octave,
        TEMPLATE_BANDS if is_template else table,
        size * scale >> 12,
        shape_scale,
        size >> 3,
        weights[0] + (weights[6] * _activity_q8(lead, grid, level) >> 8),
    )


@inline
def _size(levels: I32, at: int) -> int:
    return min(abs(wide(levels[unsigned(at)])), _CONTEXT_CAP)


@inline
def expected_q10(grid: Grid, band: Band, weights: I64, levels: I32, shape: I32, at: int) -> int:
    """The likely size of a level, from its neighbours and from the slope of the prediction.

    The prediction tells where the QRS is, and that is where it errs the most.
    """
    offset, expected = at - band.first, band.floor_q10
    if offset > 0:
        expected += weights[1] * _size(levels, at - 1)
    if offset > 1:
        expected += weights[2] * _size(levels, at - 2)
    if band.first == 0:
        return expected
    parent = band.parent + (offset >> 1 if band.parent else offset)
    beside = parent + 1 if offset & 1 or not band.parent else parent - 1
    expected += weights[3] * _size(levels, min(parent, band.first - 1))
    expected += weights[4] * _size(levels, clamp(beside, band.parent, band.first - 1))
    last, reach = grid.length - 1, max(1 << band.level, 2)
    time = min((2 * offset + 1) << band.level, last)
    centre = wide(shape[unsigned(time)])
    slopes = abs(shape[unsigned(max(time - reach, 0))] - centre)
    slopes += abs(shape[unsigned(min(time + reach, last))] - centre)
    expected += weights[5] * min(min(slopes, band.shape_cap) * band.shape_scale >> 32, 256) >> 4
    if grid.peak >= 0 and abs(time - grid.peak) <= (grid.peak >> 3) + reach:
        expected += weights[6]
    return expected


@step
def code_levels(
    stream: Record, data: U8, lead: Record, grid: Grid, levels: I32, shape: I32
) -> None:
    """Code every band, from coarse to fine. `shape` is the prediction that the levels correct."""
    for index in range(grid.levels + 1):
        band = band_of(stream, lead, grid, index)
        weights, own = stream.weights[wide(grid.peak >= 0), band.octave], levels[band.first : band.stop]
        used = 0
        if not stream.decoding:
            for i in range(len(own)):
                used |= own[i]
        context = 2 if grid.peak >= 0 else wide(_activity_q8(lead, grid, band.level) >= 4)
        total = last = 0
        if code_flag(stream, data, EMPTY_BAND + 3 * band.octave + context, used == 0):
            fill(own, 0)
        else:
            for at in range(band.first, band.stop):
                expected = expected_q10(grid, band, weights, levels, shape, at)
                value = wide(levels[unsigned(at)])
                size = min(code_magnitude(stream, data, band.table, expected, abs(value)), MAX_LEVEL)
                sign = 0
                if size:
                    negative = code_sign(stream, data, SIGN + 3 * band.octave + 1 + last, value)
                    sign = -1 if negative else 1
                levels[unsigned(at)] = sign * size
                total, last = total + min(size, _CONTEXT_CAP), sign
        if stream.learning and grid.peak < 0:
            mean = (total << 8) // len(own) * step_q12(grid.step_code) >> 8
            rate = 1 if grid.length >= 4 * lead.rate else 2
            lead.activity[band.level] += (mean - lead.activity[band.level]) >> rate


@inline
def dequantised(level: int, band_step_q12: int) -> int:
    """The coefficient that a level stands for."""
    return narrow((level * band_step_q12 + 128) >> 8)


@step
def rebuild(stream: Record, lead: Record, grid: Grid, levels: I32, out_q4: I32, spare: I32) -> None:
    """The signal that the levels stand for. Those of the approximation are differences."""
    for index in range(grid.levels + 1):
        band = band_of(stream, lead, grid, index)
        own, target = levels[band.first : band.stop], out_q4[band.first : band.stop]
        for i in range(len(own)):
            target[i] = dequantised(own[i], band.step_q12)
        for i in range(1, len(own) if index == 0 else 0):
            target[i] = narrow(target[i] + target[i - 1])
    synthesise(out_q4[: grid.length], grid.levels, spare)
