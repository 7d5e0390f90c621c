"""The wavelet energy-based diagnostic distortion (WEDD; Manikandan and Dandapat, 2007)."""

import math

import numpy as np
import pywt

from ecgstream.arrays import F64

_WAVELET, _LEVELS = "bior4.4", 5
_BLOCK_SAMPLES = 1 << 16


class WeddTally:
    """Sums the energy of one lead and of its error in each band, the coarsest last."""

    def __init__(self) -> None:
        self._waiting = np.empty((2, 0))
        self._energies = np.zeros((2, _LEVELS + 1))
        self._offset: float | None = None
        self._coarse_sum, self._coarse_count = 0.0, 0

    def add(self, original: F64, error: F64) -> None:
        """Take in the next samples that both sides have."""
        if not len(original):
            return
        if self._offset is None:  # a sum of squares would drown under a large one
            self._offset = float(original[0])
        self._waiting = np.hstack((self._waiting, [original - self._offset, error]))
        while self._waiting.shape[1] >= _BLOCK_SAMPLES:
            self._transform()

    def finish(self) -> float:
        """WEDD in %: NaN with no samples, or for an inexact copy of a constant."""
        if self._waiting.size:
            self._transform()
        if not self._coarse_count:
            return math.nan
        signal, error = self._energies.copy()
        signal[-1] = max(signal[-1] - self._coarse_sum**2 / self._coarse_count, 0)
        if not signal.any():
            return math.nan if error.any() else 0.0
        # Each band's PRD, sqrt(error / signal), times its share, signal / total.
        return float(100 * np.sqrt(signal * error).sum() / signal.sum())

    def _transform(self) -> None:
        coarse, self._waiting = np.hsplit(self._waiting, [_BLOCK_SAMPLES])
        for level in range(_LEVELS):
            coarse, detail = pywt.dwt(coarse, _WAVELET, "periodization")
            self._energies[:, level] += np.square(detail).sum(axis=1)
        self._energies[:, -1] += np.square(coarse).sum(axis=1)
        self._coarse_sum += float(coarse[0].sum())
        self._coarse_count += coarse.shape[1]
