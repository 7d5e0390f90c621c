"""Gaps, and how they are marked among samples.

A missing sample is stored as a mark far outside 24 bits, so that no code can take it for signal.
The mark also holds the cause.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ecgstream.arrays import I32, Bools
from ecgstream.limits import SAMPLE_MIN
from ecgstream.model.lead import Lead

_FIRST_MARK = -(1 << 31)


class GapCause(IntEnum):
    """Why there is no signal. The numbers are those of the stream format."""

    MISSING = 0  # the source has no value
    LEAD_OFF = 1
    DROPPED = 2  # lost before the encoder
    DAMAGED = 3  # frames lost or damaged after the encoder


@dataclass(frozen=True)
class Gap:
    """Samples `start` to `start + length` are unknown.

    They are those of `lead`, at its own rate, or of every lead, at the base rate, if it is None.
    """

    start: int
    length: int
    lead: int | None = None
    cause: GapCause = GapCause.MISSING


Run = tuple[int, int, GapCause]


def mark(cause: GapCause) -> int:
    """The value that stands in for a missing sample."""
    return _FIRST_MARK + cause


def is_valid(signal: I32) -> Bools:
    """Which values are real samples."""
    return signal >= SAMPLE_MIN


def has_gaps(signal: I32) -> bool:
    """Whether any value is a mark."""
    return bool(signal.size and signal.min() < SAMPLE_MIN)


def gap_runs(signal: I32) -> list[Run]:
    """The start, length and cause of each run of marks in one lead."""
    if not has_gaps(signal):
        return []
    marks = np.minimum(signal, SAMPLE_MIN)
    edges = np.concatenate(([0], np.flatnonzero(marks[1:] != marks[:-1]) + 1, [len(marks)]))
    return [
        (start, length, GapCause(value - _FIRST_MARK))
        for start, length, value in zip(
            edges.tolist(), np.diff(edges).tolist(), marks[edges[:-1]].tolist(), strict=False
        )
        if value < SAMPLE_MIN
    ]


def list_gaps(signals: Sequence[I32], leads: Sequence[Lead], offset: int = 0) -> list[Gap]:
    """The gaps in order of time, moved by `offset` base samples. A shared gap is listed once."""
    found = [
        (start / lead.rate_multiple, length / lead.rate_multiple, cause, index, start, length)
        for index, (signal, lead) in enumerate(zip(signals, leads, strict=True))
        for start, length, cause in gap_runs(signal)
    ]
    sharers = Counter(run[:3] for run in found)
    gaps = []
    for base_start, base_length, cause, index, start, length in sorted(found):
        whole = base_start.is_integer() and base_length.is_integer()
        if not whole or sharers[base_start, base_length, cause] < len(leads):
            gaps.append(Gap(offset * leads[index].rate_multiple + start, length, index, cause))
        elif index == 0:
            gaps.append(Gap(offset + int(base_start), int(base_length), None, cause))
    return gaps
