"""The payload that most of the papers' methods share: for each piece a step, a mean and a body."""

from typing import NamedTuple, Self

import numpy as np

from ecgstream.arrays import I64, U8, Bools
from ecgstream.codecs.base import Batch, Payloads
from ecgstream.kernels.bits import SLACK_BYTES
from ecgstream.kernels.pieces import MAX_HEAD_BYTES, join_pieces, split_pieces


def room_for(batch: Batch) -> int:
    """The most bytes that the batch's payloads can take."""
    return 4 * int(batch.counts.sum()) + MAX_HEAD_BYTES * batch.counts.size + SLACK_BYTES


class PieceTable(NamedTuple):
    """A row for each piece. A span is the start and the size of its body."""

    codes: I64
    means: I64
    spans: I64

    @classmethod
    def packed(cls, count: int) -> Self:
        """A table whose pieces are all PACKED."""
        codes, means = np.zeros(count, np.int64), np.zeros(count, np.int64)
        return cls(codes, means, np.zeros((count, 2), np.int64))

    def join(self, batch: Batch, bodies: U8) -> Payloads:
        """Each segment's payload."""
        out, ends = np.empty(room_for(batch), np.uint8), np.empty(len(batch.counts), np.int64)
        join_pieces(batch.samples, batch.starts, batch.counts, *self, bodies, out, ends)
        return Payloads(out, ends, np.zeros(len(ends), np.uint8))

    def split(self, data: U8, ends: I64, batch: Batch) -> Bools:
        """Fill a packed table from `data`, which needs its slack. Says which payloads are sound."""
        sound = np.empty(len(ends), np.bool_)
        split_pieces(data, ends, batch.samples, batch.starts, batch.counts, *self, sound)
        return sound
