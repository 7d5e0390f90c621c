"""Decodes what the receiver stored, and holds it against what the device sampled."""

from collections import deque

import numpy as np

from ecgstream.files.source import Signals, gap
from ecgstream.model.gaps import Gap, list_gaps
from ecgstream.model.recording import Recording
from ecgstream.model.signals import recording_of
from ecgstream.quality.measures import ErrorTally, SizeTally
from ecgstream.stream.blocks import Block, BlockDecoder
from ecgstream.stream.header import Header
from ecgstream.stream.reader import Item

_BATCH_SAMPLES = 1 << 18


class Audit:
    """`gaps` are those that the decoder reports, with neighbours of one cause joined."""

    def __init__(self, header: Header) -> None:
        self.errors = ErrorTally(header.leads, header.segment_samples)
        self.sizes = SizeTally(header.fs, header.leads)
        self.gaps: list[Gap] = []
        self.missing_samples = 0  # in frames that never came
        self.unreported_samples = 0  # of those, the ones after the last frame that did
        self._header, self._decoder = header, BlockDecoder()
        self._batch = max(1, _BATCH_SAMPLES // (header.segment_samples * len(header.leads)))
        self._sampled: deque[Signals] = deque()
        self._items: list[Item] = []

    def expect(self, segment: Signals) -> None:
        """The next segment, as it was before any overrun."""
        self._sampled.append(segment)

    def take(self, items: list[Item]) -> None:
        """What the receiver has read from the next frames."""
        self._items += items
        if len(self._items) >= self._batch:
            self._decode()

    def close(self) -> None:
        """No more will come."""
        self._decode()
        if self._sampled:
            self.unreported_samples = self._lose(len(self._sampled))

    def _decode(self) -> None:
        header, items, self._items = self._header, self._items, []
        for part in self._decoder.decode(items):
            if isinstance(part, Block):
                decoded = recording_of(part.signals, header.fs, header.leads)
                self.errors.add(self._original(len(part.frames)), decoded)
                for found in list_gaps(part.signals, header.leads, part.frames[0].start):
                    self._note(found)
            elif isinstance(part, Gap):
                self._lose(-(-part.length // header.segment_samples))
                self._note(part)

    def _lose(self, segments: int) -> int:
        header, lost = self._header, 0
        for first in range(0, segments, self._batch):
            original = self._original(min(self._batch, segments - first))
            nothing = gap(header.leads, len(original))
            self.errors.add(original, recording_of(nothing, header.fs, header.leads))
            lost += len(original)
        self.missing_samples += lost
        return lost

    def _original(self, segments: int) -> Recording:
        taken = [self._sampled.popleft() for _ in range(segments)]
        signals = [np.concatenate(pieces) for pieces in zip(*taken, strict=True)]
        original = recording_of(signals, self._header.fs, self._header.leads)
        self.sizes.add(original)
        return original

    def _note(self, new: Gap) -> None:
        old = self.gaps[-1] if self.gaps else None
        if old and (old.start + old.length, old.lead, old.cause) == (
            new.start,
            new.lead,
            new.cause,
        ):
            self.gaps[-1] = Gap(old.start, old.length + new.length, old.lead, old.cause)
        else:
            self.gaps.append(new)
