"""One batch on its way through the encoding kernels."""

import numpy as np

from ecgstream.arrays import I64
from ecgstream.codecs.base import Batch
from ecgstream.kernels.beat.constants import PIECE_BYTES, PREDICTIVE, RICE, TRANSFORM
from ecgstream.kernels.beat.predictive_encode import encode_predictive
from ecgstream.kernels.beat.rice_encode import encode_rice
from ecgstream.kernels.beat.state import Memory
from ecgstream.kernels.beat.transform_encode import encode_transform

_BY_PREDICTION = {PREDICTIVE: encode_predictive, RICE: encode_rice}


class Job:
    """The payload of segment `row` is `out[spans[row] : spans[row + 1]]`, once it has been run."""

    def __init__(self, memory: Memory, batch: Batch, limits: I64) -> None:
        self.memory, self.batch, self.limits = memory, batch, limits
        self.out = np.empty(4 * int(batch.counts.sum()) + (PIECE_BYTES + 1) * limits.size, np.uint8)
        self.spans = np.zeros(len(limits) + 1, np.int64)
        self.has_palettes = np.zeros(len(limits), np.bool_)
        self._ahead = np.ones(len(limits), np.int64) if batch.ahead is None else batch.ahead

    def run(self, mode: int, first: int, stop: int) -> int:
        """Encode these segments, in place of any earlier attempt. Returns their size in bytes."""
        samples, starts, counts, restarts, *_ = self.batch.rows(first, stop)
        pieces = self.memory, samples, starts, counts, restarts
        room = self.limits[first:stop], self.out, self.spans[first:]
        if mode == TRANSFORM:
            encode_transform(*pieces, *room)
            self.has_palettes[first:stop] = False
        else:
            _BY_PREDICTION[mode](*pieces, self._ahead[first:], self.has_palettes[first:], *room)
        return int(self.spans[stop] - self.spans[first])
