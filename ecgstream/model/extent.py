"""The range of a lead, found block by block."""

from dataclasses import dataclass

from ecgstream.arrays import I32
from ecgstream.model.gaps import has_gaps, is_valid


@dataclass
class Extent:
    """How many real samples a lead has had, and their range."""

    count: int = 0
    lowest: int = 0
    highest: int = 0

    def add(self, signal: I32) -> None:
        """Take in the next samples, with the marks of model.gaps."""
        real = signal[is_valid(signal)] if has_gaps(signal) else signal
        if len(real):
            seen = [self.lowest, self.highest] if self.count else []
            self.lowest = min([int(real.min()), *seen])
            self.highest = max([int(real.max()), *seen])
            self.count += len(real)

    @property
    def bits(self) -> int:
        """The least width that holds the samples: unsigned if none is negative."""
        if self.lowest >= 0:
            return max(1, self.highest.bit_length())
        return max(~self.lowest, self.highest).bit_length() + 1
