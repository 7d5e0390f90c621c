"""The sizes of a stream's frames, which is all that the calculations need of the signal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ecgstream.arrays import F64, I64
from ecgstream.files.source import Progress, Source
from ecgstream.stream.overrun import Relief, relieve
from firmware_sim.simulator.device.design import Design
from firmware_sim.simulator.profiles.kinds import Link


@dataclass(frozen=True, eq=False)
class Traffic:
    """A frame every `segment_s`, repeated without end. The first is a restart point."""

    frame_bytes: I64
    segment_s: float
    restart_segments: int

    @cached_property
    def bytes_per_s(self) -> float:
        """The mean."""
        return float(self.frame_bytes.mean()) / self.segment_s

    @property
    def times_s(self) -> F64:
        """When each frame's segment begins."""
        return self._curve[0][:-1]

    @cached_property
    def _curve(self) -> tuple[F64, F64]:
        totals = np.cumulative_sum(self.frame_bytes, dtype=np.float64, include_initial=True)
        return np.arange(len(totals), dtype=np.float64) * self.segment_s, totals

    def bytes_until(self, time_s: ArrayLike) -> F64:
        """How many the signal up to that time takes."""
        return _along(time_s, *self._curve)

    def time_of(self, size_bytes: ArrayLike) -> F64:
        """The time up to which the signal takes so many bytes."""
        return _along(size_bytes, *self._curve[::-1])

    def packets_per_s(self, link: Link) -> float:
        """The mean on that link."""
        return float(link.packets(self.frame_bytes).mean()) / self.segment_s

    def link_load(self, link: Link) -> float:
        """The share of the link's time that it takes to send each frame once."""
        return link.busy_s(self.bytes_per_s, self.packets_per_s(link))


def _along(value: ArrayLike, given: F64, wanted: F64) -> F64:
    laps, rest = np.divmod(value, given[-1])
    found: F64 = laps * wanted[-1] + np.interp(rest, given, wanted)
    return found


def survey(design: Design, least: Relief, source: Source, progress: Progress) -> Traffic:
    """The frames of the device's encoder. Whole blocks are far faster than a simulation."""
    encoder = design.encoder()
    relieve(encoder, least, lambda *_: None)
    sizes = []
    for block in source.blocks(progress, "encoding"):
        ends = np.flatnonzero(np.frombuffer(encoder.push(block), np.uint8) == 0) + 1
        sizes.append(np.diff(ends, prepend=0))
    after_preamble = np.concatenate(sizes)[1:]
    return Traffic(after_preamble, design.segment_s, design.restart_segments)
