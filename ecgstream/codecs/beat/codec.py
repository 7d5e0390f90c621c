"""Chooses the mode of each segment, and runs its kernel over many segments at once."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from ecgstream.arrays import I64, U8, Bools
from ecgstream.codecs.base import BOUND_MISSED, CAP_EXCEEDED, Batch, Payloads, Setup
from ecgstream.codecs.beat import tables
from ecgstream.codecs.beat.bounds import ANY_ERROR, Bounds
from ecgstream.kernels.beat.predictive import decode_predictive
from ecgstream.kernels.beat.predictive_encode import encode_predictive
from ecgstream.kernels.beat.rice import decode_rice, encode_rice
from ecgstream.kernels.beat.segment import PIECE_BYTES, decode_packed
from ecgstream.kernels.beat.state import PACKED, PREDICTIVE, RICE, TRANSFORM, Memory, allocate
from ecgstream.kernels.beat.transform import decode_transform
from ecgstream.kernels.beat.transform_encode import encode_transform
from ecgstream.kernels.bits import with_slack

_ENCODERS = {TRANSFORM: encode_transform, PREDICTIVE: encode_predictive, RICE: encode_rice}
_DECODERS = {
    TRANSFORM: decode_transform,
    PREDICTIVE: decode_predictive,
    RICE: decode_rice,
    PACKED: decode_packed,
}
# Under a cap the mean squared error is loosened in quarter octaves, from 1/256 to 2**48.
_LOOSEST = 224
TUNE = [28,3,10,6,50,50,24,64,16,112,8,30,3,10,6,2,256,16,16,30,9]+[0]*11


class BeatCodec:
    """One direction of one stream."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._bounds = setup, Bounds(setup)
        self._fast = setup.options.get("effort") == "fast"
        self._mode = TRANSFORM

    @cached_property
    def memory(self) -> Memory:
        """The kernels' state."""
        multiples = [lead.rate_multiple for lead in self._setup.leads]
        rates = [min(max(int(self._setup.fs * m + 0.5), 1), 1 << 20) for m in multiples]
        memory = allocate(rates, multiples, self._setup.segment_samples)
        memory.streams["first_models"], memory.streams["weights"] = tables.MODELS, tables.WEIGHTS
        memory.streams["fast"], memory.leads["max_error"] = self._fast, self._bounds.max_errors
        memory.streams["tune"] = TUNE
        return memory

    def encode(self, batch: Batch) -> Payloads:
        """Compress each segment."""
        rows, limits = len(batch.restarts), self._bounds.error_limits(batch)
        out = np.empty(4 * int(batch.counts.sum()) + (PIECE_BYTES + 1) * limits.size, np.uint8)
        spans, notes = np.zeros(rows + 1, np.int64), np.zeros(rows, np.uint8)
        self._setup.lap("framing")

        def run(mode: int, first: int, stop: int) -> int:
            _, starts, counts, restarts, _ = batch.rows(first, stop)
            _ENCODERS[mode](
                self.memory, batch.samples, starts, counts, restarts, limits[first:stop], out, spans[first:]
            )
            return int(spans[stop] - spans[first])

        # Rows that need a decision here: each one under a cap, and otherwise few or none.
        capped, contested = batch.overhead_bytes is not None, self._contested(batch, limits)
        cuts = range(rows) if capped else np.flatnonzero(batch.restarts & contested).tolist()
        for first, stop in pairwise(sorted({0, *cuts, rows})):
            if self._bounds.lossless or not any(self._bounds.max_errors):
                self._mode = RICE if self._fast else PREDICTIVE
            elif batch.restarts[first]:
                self._mode = TRANSFORM
                if contested[first]:
                    by_transform, by_prediction = (run(m, first, first + 1) for m in (TRANSFORM, PREDICTIVE))
                    # The first segment of a group also pays for the transform's templates.
                    self._mode = PREDICTIVE if by_prediction < 0.95 * by_transform else TRANSFORM
            if capped:
                notes[first] = self._encode_capped(run, batch, first, limits[first])
            else:
                run(self._mode, first, stop)
        self._setup.lap("beat encoding")
        return Payloads(out, spans[1:], notes)

    def _contested(self, batch: Batch, limits: I64) -> Bools:
        """Where prediction might beat the transform: at an RMS of a count, or if peaks decide."""
        mean_squares = limits // np.maximum(batch.counts, 1)
        tight = (mean_squares < 2) | (4 * mean_squares.clip(max=1 << 56) > np.square(self._bounds.max_errors))
        return np.asarray((tight & (batch.counts > 0)).any(axis=1) & (not self._bounds.lossless))

    def _encode_capped(self, run: Callable[[int, int, int], int], batch: Batch, row: int, limits: I64) -> int:
        """Encode one segment under the cap, and return its notes."""
        assert batch.overhead_bytes is not None
        setup, memory = self._setup, self.memory
        frame_bytes = int(setup.options["max_bit_rate"] * setup.segment_samples / setup.fs / 8)
        room = frame_bytes - frame_bytes // 254 - int(batch.overhead_bytes[row])
        before = [array.copy() for array in memory.lasting]
        if run(self._mode, row, row + 1) <= room:
            return 0
        # With no bound there is no promise to keep, and the cap is all that was asked for.
        if not self._bounds.lossless and setup.options.get("priority") != "rate":
            return CAP_EXCEEDED
        promised = limits.copy() * (not self._bounds.lossless)
        promised[promised > batch.counts[row] * np.square(np.minimum(self._bounds.max_errors, 1 << 20))] = 0

        def loosened(rung: int) -> int:
            for array, saved in zip(memory.lasting, before, strict=True):
                array[...] = saved
            mean_square_q8 = (4 + rung % 4) << (rung // 4) >> 2
            looser = [min(count * mean_square_q8 >> 8, 1 << 61) for count in batch.counts[row].tolist()]
            limits[:], memory.leads["max_error"] = np.maximum(promised, looser), ANY_ERROR
            size = run(TRANSFORM, row, row + 1)
            memory.leads["max_error"] = self._bounds.max_errors
            return size

        too_tight, fitting = -1, _LOOSEST
        while fitting - too_tight > 1:
            rung = (too_tight + fitting) // 2
            too_tight, fitting = (too_tight, rung) if loosened(rung) <= room else (rung, fitting)
        missed = 0 if self._bounds.lossless else BOUND_MISSED
        if loosened(fitting) <= room:
            return missed
        # Not even a flat line fits. Sending one would lose the signal and still pass the cap.
        for array, saved in zip(memory.lasting, before, strict=True):
            array[...] = saved
        limits[:] = self._bounds.error_limits(batch.rows(row, row + 1))[0]
        run(self._mode, row, row + 1)
        return CAP_EXCEEDED

    def decode(self, data: U8, ends: I64, batch: Batch) -> Bools:
        """Fill the batch's pieces, and say which payloads were sound."""
        data, spans = with_slack(data), np.concatenate(([0], ends))
        modes = np.maximum(data[spans[:-1]] * (ends > spans[:-1]), TRANSFORM)
        sound = np.empty(len(ends), np.bool_)
        self.memory.streams["decoding"] = True
        self._setup.lap("framing")
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(modes)) + 1), len(ends)]):
            _, starts, counts, restarts, _ = batch.rows(first, stop)
            _DECODERS[modes[first]](
                self.memory, data, spans[first:], batch.samples, starts, counts, restarts, sound[first:]
            )
        self._setup.lap("beat decoding")
        return sound
