"""The range of a lead, found block by block."""

from dataclasses import dataclass

from ecgstream.arrays import I32
from ecgstream.limits import SAMPLE_MIN
from ecgstream.model.gaps import is_valid


@dataclass
class Extent:
    """How many real samples a lead has had, and their range."""

    count: int = 0
    lowest: int = 0
    highest: int = 0

    def add(self, signal: I32) -> None:
        """Take in the next samples, with the marks of model.gaps."""
        if len(signal) and (lowest := int(signal.min())) < SAMPLE_MIN:
            self.add(signal[is_valid(signal)])
        elif len(signal):
            highest = int(signal.max())
            self.lowest = min(lowest, self.lowest) if self.count else lowest
            self.highest = max(highest, self.highest) if self.count else highest
            self.count += len(signal)

    @property
    def bits(self) -> int:
        """The least width that holds the samples: unsigned if none is negative."""
        if self.lowest >= 0:
            return max(1, self.highest.bit_length())
        return max(~self.lowest, self.highest).bit_length() + 1
