"""Turns physical values into counts, for the files that hold no integers."""

import numpy as np

from ecgstream.arrays import F64, I32
from ecgstream.errors import InputError
from ecgstream.limits import SAMPLE_MAX, SAMPLE_MIN
from ecgstream.model.gaps import GapCause, mark
from ecgstream.model.lead import Lead

_MOST_PLACES = 12


class Values:
    """What a column has held so far: its range, and the decimal places that it needs.

    `places` is None if no number of them is enough. Trailing zeros need none, so a file reads
    alike before and after a spreadsheet has dropped them.
    """

    def __init__(self) -> None:
        self.lowest = self.highest = 0.0
        self.count = 0
        self._places: int | None = 0
        self._single_places: int | None = 0

    def add(self, values: F64) -> None:
        """Take in more values; NaN is a gap."""
        real = values[~np.isnan(values)]
        self.count += len(real)
        self.lowest = float(real.min(initial=self.lowest))
        self.highest = float(real.max(initial=self.highest))
        with np.errstate(over="ignore", invalid="ignore"):
            # Programs print 0.145 as 0.14499999999999999, or from 32 bits as 0.14499999582767487.
            self._places = _places(real, self._places, 1e-14)
            is_single = np.array_equal(real.astype(np.float32), real)
            self._single_places = _places(real, self._single_places, 6e-8) if is_single else None

    @property
    def places(self) -> int | None:
        """The fewest decimal places that keep every value and fit in 24 bits."""
        for places in (self._places, self._single_places):
            if places is not None and self.fit(10.0**places, 0):
                return places
        return None

    @property
    def whole(self) -> bool:
        """Whether all are integers."""
        return self._places == 0

    def fit(self, gain: float, baseline: float) -> bool:
        """Whether every count is within 24 bits."""
        ends = (value * gain + baseline for value in (self.lowest, self.highest))
        return all(SAMPLE_MIN - 0.5 < end < SAMPLE_MAX + 0.5 for end in ends)

    def refusal(self, name: str) -> InputError:
        """Why the values make no counts, and the finest gain at which they would."""
        largest = max(self.highest, -self.lowest, 1e-30)
        gain = 10.0 ** np.floor(np.log10(-SAMPLE_MIN / largest))
        return InputError(
            f"the values of {name} (up to {largest:g}) have more digits than fit in 24 bits: "
            f"give the counts per unit to round them to, as --gain {gain:g} with its --unit"
        )


def _places(values: F64, fewest: int | None, tolerance: float) -> int | None:
    for places in range(_MOST_PLACES + 1 if fewest is None else fewest, _MOST_PLACES + 1):
        scaled = values * 10.0**places
        if (np.abs(scaled - np.rint(scaled)) <= tolerance * np.abs(scaled)).all():
            return places
    return None


def to_counts(values: F64, scale: Lead) -> tuple[I32, float]:
    """The counts at the gain and baseline of `scale`, and the most that rounding moved one."""
    exact = values * (scale.gain or 1.0) + scale.baseline
    counts, missing = np.rint(exact), np.isnan(values)
    moved = float(np.abs(counts - exact).max(initial=0.0, where=~missing))
    counts[missing] = mark(GapCause.MISSING)
    return counts.astype(np.int32), moved


def describe_rounding(moved_counts: float, gain: float) -> tuple[str, ...]:
    """A note if `--gain` changed any value by more than a float's own noise."""
    if moved_counts < 1e-3:
        return ()
    return (f"--gain {gain:g} rounded the values, by at most {moved_counts / abs(gain):.3g}",)
