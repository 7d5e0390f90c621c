"""Keeps a board's samples on the time axis: time in which none came becomes a gap.

It reads no clock and no port; the caller says when each chunk arrived.
"""

from collections.abc import Callable

from ecgstream.arrays import I32
from ecgstream.boards.base import Parser
from ecgstream.errors import OptionError
from ecgstream.live.rate import RateMeter
from ecgstream.live.status import Status

# USB and Bluetooth links deliver in bursts, so a shorter pause means nothing.
SILENCE_S = 2.0
# After a silence, samples that were only delayed get this long to catch up.
_CATCH_UP_S = 0.5
_SMALLEST_LOSS_S = 0.3
_WAKING_S = 0.1
# An unclocked board is timed this long before its first frame.
_MEASURE_S = 3.0
_RATE_TOLERANCE = 0.01
_RATE_SPAN_S = 5.0

# Samples shaped (leads, n), or the length of a gap.
Piece = I32 | int


class Timeline:
    """Hands pieces to `emit`, once `fs` is known: given, nominal or else measured."""

    def __init__(
        self, parser: Parser, fs: float | None, status: Status, emit: Callable[[Piece], None]
    ) -> None:
        self.parser, self.fs = parser, fs
        self._status, self._emit = status, emit
        self._meter = RateMeter()
        self._unclocked: list[I32 | float] = []  # samples, and gaps in seconds
        self._held: list[I32] = []
        self._heard_s: float | None = None  # when the last sample came
        self._quiet_since_s: float | None = None
        self._returned_s = self._old_until_s = 0.0
        self._reopened_s: float | None = None
        self._silent = self._rate_noted = False
        self._doubts = self._drained = 0

    @property
    def has_begun(self) -> bool:
        """Whether any sample has come."""
        return self._heard_s is not None

    def silent_for_s(self, time_s: float) -> float:
        """How long ago the last sample came; 0 before the first."""
        return 0.0 if self._heard_s is None else time_s - self._heard_s

    @property
    def patience_s(self) -> float:
        """The pause that counts as silence. A parser may hold back a few slow samples."""
        return max(SILENCE_S, 8 / (self.fs or self.parser.fs or 1e9))

    def take(self, chunk: bytes, arrival_s: float) -> None:
        """Bytes have arrived; or none, for a short while."""
        if self._quiet_since_s is not None and arrival_s - self._returned_s > _CATCH_UP_S:
            self._end_silence()
        overdue = self.silent_for_s(arrival_s) > self.patience_s
        signals = self.parser.feed(chunk) if chunk else None
        if signals is not None and signals.size:
            self._arrived(signals, arrival_s, overdue)
        elif overdue and not self._silent:
            self._silent, self._status.state = True, "silent"
            self._status.note(f"the board is silent: no samples for {self.patience_s:g} s")
            self._drain()
        self._report()

    def flush(self) -> None:
        """No more bytes will continue those so far."""
        if self._quiet_since_s is not None:
            self._end_silence()
        self._drain()
        self._silent = self.has_begun  # the caller reports why
        self._report()

    def restart(self, mid_packet: bool, reopened_s: float) -> None:
        """The bytes that follow come from a new connection."""
        self.parser.restart(mid_packet)
        self._meter.restart()
        if self._heard_s is not None:
            self._reopened_s = reopened_s

    def finish(self) -> None:
        """The recording is over."""
        if self._unclocked:
            self._settle_rate()

    def _drain(self) -> None:
        signals = self.parser.drain()
        self._drained += signals.shape[1]
        self._pass_on(signals)

    def _arrived(self, signals: I32, arrival_s: float, overdue: bool) -> None:
        if self._heard_s is not None and self._reopened_s is not None:
            # Nothing from before the port was opened again can be among these samples.
            first_s = arrival_s - (self._drained + signals.shape[1]) / (self._true_fs() or 1e9)
            self._gap(max(first_s, self._reopened_s) - self._heard_s)
        elif overdue and self._quiet_since_s is None:
            self._quiet_since_s, self._returned_s = self._heard_s, arrival_s
            self._caught_up = self._drained
            # If it was the host that stood still, the system's buffer holds samples from before.
            self._old_until_s = 0.0 if self._silent else arrival_s + _WAKING_S
            self._meter.restart()
        self._heard_s, self._reopened_s, self._silent = arrival_s, None, False
        self._status.state, self._drained = "recording", 0
        if self._quiet_since_s is None:
            self._meter.add(signals.shape[1], arrival_s)
        else:
            self._caught_up += signals.shape[1]
            if arrival_s >= self._old_until_s:
                self._held.append(signals)
                return
        self._pass_on(signals)

    def _end_silence(self) -> None:
        assert self._heard_s is not None
        assert self._quiet_since_s is not None
        fs, period = self._true_fs(), self.parser.counter_period
        lost_s = self._heard_s - self._quiet_since_s - (self._caught_up / fs if fs else 0)
        if fs and period > 1:  # the counter has told the rest
            lost_s = round(lost_s * fs / period) * period / fs
        if lost_s > _SMALLEST_LOSS_S:
            self._gap(lost_s)
        held, self._held, self._quiet_since_s = self._held, [], None
        for signals in held:
            self._pass_on(signals)

    def _true_fs(self) -> float | None:
        measured = self._meter.fs
        if self.fs is None or measured is None:
            return self.fs or measured
        trusted = self._meter.span_s >= _RATE_SPAN_S and abs(measured / self.fs - 1) < 0.1
        return measured if trusted else self.fs

    def _gap(self, duration_s: float) -> None:
        self._status.note(f"the {duration_s:.1f} s without samples are recorded as a gap")
        if self.fs is None:
            self._unclocked.append(duration_s)
        else:
            self._emit(max(1, round(duration_s * (self._true_fs() or self.fs))))

    def _pass_on(self, signals: I32) -> None:
        if not signals.size:
            return
        self.fs = self.fs or self.parser.fs
        if self.fs is not None:
            self._emit(signals)
            return
        self._unclocked.append(signals)
        if self._meter.span_s >= _MEASURE_S:
            self._settle_rate()

    def _settle_rate(self) -> None:
        if self._meter.fs is None:
            raise OptionError("the board sent too little to measure its rate: give --fs")
        self.fs = float(f"{self._meter.fs:.4g}")
        for piece in self._unclocked:
            self._emit(max(1, round(piece * self.fs)) if isinstance(piece, float) else piece)
        self._unclocked = []

    def _report(self) -> None:
        status, measured = self._status, self._meter.fs
        status.skipped_bytes, status.measured_fs = self.parser.skipped_bytes, measured
        for doubt in self.parser.doubts[self._doubts :]:
            status.note(doubt)
        self._doubts = len(self.parser.doubts)
        if self._rate_noted or not (measured and self.fs) or self._meter.span_s < _RATE_SPAN_S:
            return
        if abs(measured - self.fs) > _RATE_TOLERANCE * self.fs + self._meter.doubt_hz:
            self._rate_noted = True
            status.note(
                f"the board's rate measures {measured:.1f} Hz, not {self.fs:g} Hz; "
                "both are stored, and --fs sets the one that times are given by"
            )
