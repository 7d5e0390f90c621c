"""Board in, frames out: one thread reads and parses, and the caller's thread encodes and writes."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecgstream.arrays import I32
from ecgstream.boards.base import LEAD_OFF
from ecgstream.boards.options import AUTO, BoardOptions
from ecgstream.boards.recognise import recognise
from ecgstream.errors import InputError, OptionError
from ecgstream.live import budget
from ecgstream.live.clock import now_s
from ecgstream.live.listener import listening
from ecgstream.live.outputs import Output
from ecgstream.live.source import Arrival, Source
from ecgstream.live.status import Status
from ecgstream.model.choice import LeadChoice
from ecgstream.model.gaps import is_valid
from ecgstream.model.lead import is_finite
from ecgstream.model.metadata import Metadata
from ecgstream.model.recording import Recording
from ecgstream.quality.measures import SizeTally
from ecgstream.stream.encoder import Encoder

# The measured rate is stored early and then now and again, so that a killed run has it too.
_FIRST_RATE_S, _RATE_EVERY_S = 30.0, 600.0
# With a duration, a board that has stopped, or never began, gets this much longer.
_GRACE_S = 5.0
_GAP_STEP_SAMPLES = 1 << 18


def checked_duration(duration_s: float | None) -> float | None:
    """The duration, if it is one."""
    if duration_s is not None and not (is_finite(duration_s) and duration_s > 0):
        raise OptionError(f"--duration must be a positive number of seconds, not {duration_s}")
    return duration_s


class Recorder:
    """One live recording: `prepare`, then `run`. Any thread may read `status` meanwhile."""

    def __init__(
        self,
        port: str,
        board: BoardOptions,
        codec: Mapping[str, Any],
        choice: LeadChoice | None = None,
        baud: int | None = None,
        duration_s: float | None = None,
    ) -> None:
        self.status = Status()
        self._options, self._codec, self._choice = board, codec, choice or LeadChoice()
        self._duration_s = checked_duration(duration_s)
        self._source = Source(port, board, baud, self._choice.leads, self.status)
        self._encoder: Encoder | None = None
        self._left: int | None = None
        self._uncounted: list[I32] = []
        # Is shown each block, a row a lead, with the index of its first sample. It must not wait.
        self.watcher: Callable[[int, I32], None] = lambda start, signals: None
        # Says whether the next segment should be a restart point.
        self.restart_wanted: Callable[[], bool] = lambda: False

    def prepare(self) -> None:
        """Compile everything, and refuse options or a Ts that are wrong whatever the board says."""
        board, fs = self._source.board, self._options.fs
        if self._options.board == AUTO:
            recognise(bytes(64))
        elif board is not None:
            parser = board.parser()
            parser.feed(bytes(64))
            fs = fs or parser.fs
        budget.warm_up(fs or budget.STAND_IN_FS, self._codec if fs else self._any_segment())
        if fs is not None:
            budget.enforce(fs, [budget.STAND_IN_LEAD], self._codec)

    def _any_segment(self) -> Mapping[str, Any]:
        # Whether a short segment holds a sample depends on a rate that is not known yet.
        segment_s = self._codec.get("segment_s", 2.0)
        return {**self._codec, "segment_s": 2.0} if 0 < segment_s < 1 else self._codec

    def run(self, outputs: Sequence[Output], stop: threading.Event) -> None:
        """Record until `stop` is set, the duration is reached, or the port is gone for good."""
        source, status = self._source, self.status
        self._outputs = outputs
        try:
            with listening(source.port, source, status, source.finish):
                while not source.backlog.finished:
                    if stop.is_set() or self._is_over():
                        source.port.halt.set()
                    if arrival := source.backlog.take(0.1):
                        self._encode(arrival)
                    status.warn()
                self._end()
        finally:
            status.warn()
        if self._encoder is None:
            junk = f", only {status.skipped_bytes} other bytes" if status.skipped_bytes else ""
            raise InputError(f"no samples came from {source.port.name}{junk}; no file was written")

    def _is_over(self) -> bool:
        timeline, started_s = self._source.timeline, self._source.started_s
        if self._duration_s is None or timeline is None or started_s is None:
            return False
        if self._encoder is None:
            return now_s() - started_s > self._duration_s + _GRACE_S
        left_s = self._duration_s - self.status.duration_s
        return self._left == 0 or timeline.silent_for_s(now_s()) > max(left_s, timeline.patience_s)

    def _begin(self) -> Encoder:
        timeline, status = self._source.timeline, self.status
        assert timeline is not None
        assert timeline.fs is not None
        fs = timeline.fs
        choice = replace(self._choice, leads=self._source.leads)
        self._indices = choice.indices(timeline.parser.leads)
        leads = choice.describe(timeline.parser.leads)
        if doubt := choice.doubt_on_decimals(timeline.parser.leads):
            status.note(doubt)
        status.budget = budget.enforce(fs, leads, self._codec)
        encoder = Encoder(fs, leads, start_time=self._source.start_time, **self._codec)
        status.header = encoder.header
        if self._duration_s is not None:
            self._left = max(1, round(self._duration_s * fs))
        self._tally = SizeTally(fs, leads)
        self._begun_s, self._rate_due_s = now_s(), _FIRST_RATE_S
        return encoder

    def _encode(self, arrival: Arrival) -> None:
        encoder = self._encoder = self._encoder or self._begin()
        header, status, piece = encoder.header, self.status, arrival.piece
        length = piece if isinstance(piece, int) else piece.shape[1]
        if self._left is not None:
            length = min(length, self._left)
            self._left -= length
        if self.restart_wanted():
            encoder.restart()
        segments_before = status.samples // header.segment_samples
        status.samples += length
        status.duration_s = status.samples / header.fs
        if isinstance(piece, int):
            status.gap_samples += length
            for first in range(0, length, _GAP_STEP_SAMPLES):
                self._write(encoder.skip(min(_GAP_STEP_SAMPLES, length - first)))
        elif length:
            signals = piece[self._indices, :length]
            self.watcher(status.samples - length, signals)
            frames = encoder.push(Recording._of(list(signals), header.fs, header.leads))
            self._write(frames)
            self._uncounted.append(signals)
            if frames:
                # A frame is due before the next segment is full.
                delay_s = now_s() - max(arrival.time_s, self._begun_s)
                status.worst_delay_s = max(delay_s, status.worst_delay_s or 0)
                if delay_s > header.segment_samples / header.fs:
                    self._miss(status.samples // header.segment_samples - segments_before)
                self._count_samples()
        if status.duration_s >= self._rate_due_s:
            self._rate_due_s = status.duration_s + _RATE_EVERY_S
            self._store_rate(encoder)

    def _miss(self, segments: int) -> None:
        if not self.status.deadline_misses:
            self.status.note("a frame was written more than Ts late; samples wait in memory")
        self.status.deadline_misses += segments

    def _store_rate(self, encoder: Encoder) -> None:
        if measured_fs := self.status.measured_fs:
            self._write(encoder.annotate(Metadata(measured_fs=float(f"{measured_fs:.7g}"))))

    def _end(self) -> None:
        if self._encoder is None:
            return
        self._store_rate(self._encoder)
        self._write(self._encoder.flush())
        self._count_samples()
        status = self.status
        status.ratio = self._tally.size(status.stream_bytes).ratio
        if lost := status.gap_samples - status.lead_off_samples:
            status.note(f"{lost} samples were lost and are gaps")
        if status.lead_off_samples == status.samples:
            status.note("the leads were off throughout: the recording is one gap")

    def _write(self, frames: bytes) -> None:
        if frames:
            for output in self._outputs:
                output.write(frames)
            self.status.stream_bytes += len(frames)

    def _count_samples(self) -> None:
        """Bring the status up to date. Once a frame, because small blocks cost more."""
        if not self._uncounted:
            return
        status, header = self.status, self.status.header
        assert header is not None
        signals, self._uncounted = np.concatenate(self._uncounted, axis=1), []
        status.gap_samples += int((~is_valid(signals)).any(axis=0).sum())
        status.lead_off_samples += int((signals == LEAD_OFF).any(axis=0).sum())
        self._tally.add(Recording._of(list(signals), header.fs, header.leads))
        status.ratio = self._tally.size(status.stream_bytes).ratio
