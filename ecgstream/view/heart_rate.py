"""The heart rate of a short stretch, for display."""

import numpy as np

from ecgstream.analysis.qrs import find_beats, qrs_strength
from ecgstream.analysis.trace import RATE_HZ, length_at_analysis_rate, resampled
from ecgstream.arrays import F64

SPAN_S = 10
# With no beat for this long, an earlier rate no longer describes the heart.
_STALE_S = 3
_SHORTEST_S = 2


def heart_rate_bpm(counts: F64, fs: float) -> float | None:
    """The mean rate since the last gap (NaN), or None if there is no current one."""
    counts = counts[np.flatnonzero(np.isnan(counts)).max(initial=-1) + 1 :]
    if len(counts) < _SHORTEST_S * fs:
        return None
    trace = resampled(counts, length_at_analysis_rate(len(counts), fs))
    beats_s = find_beats(qrs_strength(trace)) / RATE_HZ
    if len(beats_s) < 3 or len(counts) / fs - beats_s[-1] > _STALE_S:
        return None
    return 60 / float(np.diff(beats_s).mean())
