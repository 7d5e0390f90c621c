"""What the methods share that code each piece alone: its mean, its step, and the packed form."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ecgstream.arrays import F64, I32, I64, U8, Bools
from ecgstream.codecs.base import Batch, Payloads, Setup
from ecgstream.codecs.bit_fields import BitReader, BitWriter, UnsoundError
from ecgstream.errors import OptionError
from ecgstream.kernels.bits import SLACK_BYTES, with_slack
from ecgstream.kernels.pieces import MAX_HEAD_BYTES, join_pieces, split_pieces
from ecgstream.kernels.threshold import PACKED, STEPS, restore_rows

# A fit that leaves this much of the energy is as good as a flat line, which reads as asystole.
FLAT_LINE_SHARE = 0.98


class PiecewiseCodec(ABC):
    """A piece that the method cannot code, or cannot shrink, is stored as it is."""

    def __init__(self, setup: Setup) -> None:
        self._lap = setup.lap
        self._rates = [setup.fs * lead.rate_multiple for lead in setup.leads]

    @abstractmethod
    def encode_piece(self, signal: F64, mean: int, fs: float, body: BitWriter) -> int:
        """Write the body of a piece less its `mean`. Returns its step's code, or PACKED."""

    @abstractmethod
    def decode_piece(self, body: BitReader, step: float, count: int) -> F64:
        """The piece less its mean, before rounding. Raises UnsoundError."""

    def encode(self, batch: Batch) -> Payloads:
        """Compress each segment."""
        starts, counts = batch.starts.ravel(), batch.counts.ravel()
        codes, means, spans = _piece_tables(len(counts))
        pool = bytearray()
        for index in np.flatnonzero(counts).tolist():
            piece = batch.samples[starts[index] : starts[index] + counts[index]]
            mean = (int(piece.sum(dtype=np.int64)) + len(piece) // 2) // len(piece)
            fs, body = self._rates[index % len(self._rates)], BitWriter()
            codes[index] = self.encode_piece(piece - np.float64(mean), mean, fs, body)
            coded = body.to_bytes()
            means[index], spans[index] = mean, (len(pool), len(coded))
            pool += coded
            self._lap("coding")
        room = 4 * int(counts.sum()) + MAX_HEAD_BYTES * len(counts) + SLACK_BYTES
        out, ends = np.empty(room, np.uint8), np.empty(len(batch.counts), np.int64)
        bodies = np.frombuffer(pool, np.uint8)
        join_pieces(
            batch.samples, batch.starts, batch.counts, codes, means, spans, bodies, out, ends
        )
        self._lap("coding")
        return Payloads(out, ends, np.zeros(len(ends), np.uint8))

    def decode(self, data: U8, ends: I64, batch: Batch) -> Bools:
        """Fill the batch's pieces, and say which payloads were sound."""
        starts, counts, data = batch.starts.ravel(), batch.counts.ravel(), with_slack(data)
        codes, means, spans = _piece_tables(len(counts))
        sound = np.empty(len(ends), np.bool_)
        split_pieces(
            data, ends, batch.samples, batch.starts, batch.counts, codes, means, spans, sound
        )
        for index in np.flatnonzero(codes != PACKED).tolist():
            (first, size), count = spans[index], int(counts[index])
            body = BitReader(data[first : first + size].tobytes())
            try:
                signal = self.decode_piece(body, float(STEPS[codes[index]]), count)
                body.finish()
            except UnsoundError:
                sound[index // len(self._rates)] = False
                continue
            batch.samples[starts[index] : starts[index] + count] = to_counts(signal, means[index])
            self._lap("inverse transform")
        return sound


def _piece_tables(count: int) -> tuple[I64, I64, I64]:
    return np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros((count, 2), np.int64)


def to_counts(signal: F64, mean: int) -> I32:
    """The samples that a decoded signal stands for."""
    counts = np.empty(len(signal), np.int32)
    restore_rows(signal.reshape(1, -1), np.array([mean], np.int64), counts, np.zeros(1, np.int64))
    return counts


def step_code(at_least: float) -> int:
    """The code of the finest step that is no finer than this."""
    return min(max(int(STEPS.searchsorted(at_least)), PACKED + 1), len(STEPS) - 1)


def require_segment(setup: Setup, samples: int, what: str) -> None:
    """Refuse segments of fewer than `samples`, naming the shortest that will do."""
    if setup.segment_samples < samples:
        shortest_s = math.ceil(samples / setup.fs * 1000) / 1000
        raise OptionError(f"{what} needs longer segments: the shortest is segment_s={shortest_s:g}")
