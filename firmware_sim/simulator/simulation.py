"""The device's loop, its link and a receiver, on a virtual clock that the samples drive.

The interrupt fills one buffer while the other is encoded. A buffer is needed again Ts after it was
full: if its segment is not encoded by then, the samples that arrive meanwhile are a marked gap.
"""

import heapq
import math
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ecgstream.files.source import Signals, cut, gap
from ecgstream.model.gaps import GapCause, mark
from ecgstream.stream.frames import PREAMBLE
from ecgstream.stream.inbox import RETRY_S, Inbox, Passed
from ecgstream.stream.outbox import LINGER_S, Outbox
from ecgstream.stream.overrun import Governor, Relief
from ecgstream.stream.reader import Frame
from firmware_sim.simulator.audit import Audit
from firmware_sim.simulator.channel import Channel, Outages
from firmware_sim.simulator.design import Design, MeteredEncoder

Sink = Callable[[bytes], None]


class Step(NamedTuple):
    """One segment on the device. `response_s` runs from its last sample to its frame."""

    full_s: float
    encode_s: float
    response_s: float
    dropped_samples: int
    frame_bytes: int
    waiting_bytes: int
    fast: bool
    doublings: int


class Simulation:
    """`push` samples, then `end`, then `advance` until it `is_over`.

    `store` gets the receiver's file. With a `far_end`, that gets what leaves the link, and the
    requests are those given to `hear`; the receiver here then only listens in.
    """

    def __init__(
        self, design: Design, least: Relief, store: Sink | None = None, far_end: Sink | None = None
    ) -> None:
        settings, link = design.settings, design.settings.link
        self.design, self.least = design, least
        self.steps: list[Step] = []
        # For each segment that arrived: when it was full, and how much later it could be decoded.
        self.arrivals_s: list[tuple[float, float]] = []
        self.samples = self.peak_queue_bytes = 0
        self.now_s = 0.0
        self.audit = Audit(design.header)
        self.outages = Outages(link, settings.seed)
        self.down = Channel(link, self.outages, f"down {settings.seed}")
        self.up = Channel(link, self.outages, f"up {settings.seed}")
        queue_bytes = settings.device.queue_bytes
        self.outbox = Outbox(queue_bytes, queue_bytes * link.two_way)
        self.inbox = Inbox(None if far_end and link.two_way else link.two_way, settings.wait_s)
        self._store, self._far_end = store, far_end
        self._encoder = MeteredEncoder(design, least)
        self._governor = Governor(least, design.most_relief)
        self._filling: list[Signals] = []
        self._filled = 0
        self._encoded_s = [0.0, 0.0]  # when the last two segments were done
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self._sending = False
        self._wake_s, self._active_s, self._ended_s = math.inf, 0.0, math.inf
        self._unstored = PREAMBLE

    def push(self, signals: Signals) -> None:
        """Take the next samples, one array a lead, and run up to the time of the last."""
        leads, size = self.design.leads, self.design.header.segment_samples
        length, at = len(signals[0]) // leads[0].rate_multiple, 0
        while at < length:
            taken = min(size - self._filled, length - at)
            self._filling.append(cut(signals, leads, at, at + taken))
            self._filled, self.samples, at = self._filled + taken, self.samples + taken, at + taken
            if self._filled == size:
                self._encode(last=False)
        self.advance(self.samples / self.design.fs)

    def end(self) -> None:
        """Encode the last, shorter segment and the end of the stream."""
        self._encode(last=True)
        self._ended_s = self._encoded_s[1]
        self._at(self._ended_s + RETRY_S, self._remind)

    def hear(self, data: bytes) -> None:
        """Bytes that the receiver sends now."""
        if data and self.design.settings.link.two_way:
            arrived, arrival_s = self.up.send(data, self.up.start_s(self.now_s))
            self._at(arrival_s, partial(self._request_arrives, arrived))

    def advance(self, until_s: float) -> None:
        """Run all that happens up to that time."""
        events = self._events
        while events and events[0][0] <= until_s:
            self.now_s, _, action = heapq.heappop(events)
            action()
        self.now_s = max(self.now_s, until_s)

    @property
    def is_over(self) -> bool:
        """Whether the device has switched off, and all that it sent has arrived."""
        arrived_s = max(self._ended_s, self.down.free_s + self.design.settings.link.delay_s)
        return self.now_s > arrived_s and not (self._sending or self._lingers())

    def close(self) -> None:
        """The receiver stores what it still holds, and the audit is completed."""
        self._keep(self.inbox.close())
        self.audit.close()

    def _at(self, time_s: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (max(time_s, self.now_s), next(self._order), action))

    def _encode(self, last: bool) -> None:
        design, outbox, length = self.design, self.outbox, self._filled
        pieces = zip(*self._filling or [gap(design.leads, 0)], strict=True)
        signals = [np.concatenate(lead) for lead in pieces]
        self._filling, self._filled = [], 0
        full_s, (buffer_free_s, cpu_free_s) = self.samples / design.fs, self._encoded_s
        dropped = min(
            length, max(0, math.ceil(buffer_free_s * design.fs) - (self.samples - length))
        )
        if length:
            self.audit.expect(signals)
        if dropped:
            signals = [signal.copy() for signal in signals]
            for lost in cut(signals, design.leads, 0, dropped):
                lost[:] = mark(GapCause.DROPPED)
        start_s = max(full_s, cpu_free_s)
        self.advance(start_s)
        time_share = self.steps[-1].response_s / design.segment_s if self.steps else 0.0
        queue_share = outbox.waiting_bytes / design.settings.device.queue_bytes
        self._encoder.ease(self._governor.choose(start_s, time_share, queue_share))
        if outbox.restart_wanted:
            self._encoder.encoder.restart()
        data, encode_s = self._encoder.encode(signals, last)
        done_s = start_s + encode_s
        self._encoded_s = [cpu_free_s, done_s]
        self._at(done_s, partial(self._queue, data))
        relief = self._encoder.relief if length else Relief()
        self.steps.append(
            Step(
                full_s, encode_s, done_s - full_s, dropped, len(data), outbox.waiting_bytes, *relief
            )
        )

    def _queue(self, data: bytes) -> None:
        outbox = self.outbox
        outbox.add(data)
        self.peak_queue_bytes = max(self.peak_queue_bytes, outbox.waiting_bytes + outbox.kept_bytes)
        self._start_sending()

    def _start_sending(self) -> None:
        if not self._sending:
            self._sending = True
            self._at(self.down.start_s(self.now_s), self._send_next)

    def _send_next(self) -> None:
        if frame := self.outbox.take():
            self._transmit(frame)
            self._active_s = self.down.free_s
        else:
            self._sending = False

    def _transmit(self, frame: bytes) -> None:
        arrived, arrival_s = self.down.send(frame, self.now_s)
        if arrived:
            self._at(arrival_s, partial(self._receive, arrived))
        self._at(self.down.start_s(self.now_s), self._send_next)

    def _lingers(self) -> bool:
        return bool(self.outbox.reminder()) and self.now_s < self._active_s + LINGER_S

    def _remind(self) -> None:
        if not self._sending and self._lingers() and self.now_s >= self.down.free_s + RETRY_S:
            self._sending = True
            self._at(self.down.start_s(self.now_s), partial(self._transmit, self.outbox.reminder()))
        self._at(self.now_s + RETRY_S, self._remind)

    def _request_arrives(self, data: bytes) -> None:
        self.outbox.hear(data)
        if data:
            self._start_sending()

    def _receive(self, data: bytes) -> None:
        if data and self._far_end:
            self._far_end(data)
        self._keep(self.inbox.feed(data, self.now_s))
        # A receiver does not pile requests onto a link that has yet to send its last one.
        request = self.inbox.requests(self.now_s)
        if not self._far_end and self.up.free_s <= self.now_s + RETRY_S:
            self.hear(request)
        if (wake_s := self.inbox.wake_s()) < self._wake_s:
            self._wake_s = wake_s
            self._at(wake_s, self._wake)

    def _wake(self) -> None:
        if self.now_s >= self._wake_s:
            self._wake_s = math.inf
            self._receive(b"")

    def _keep(self, passed: list[Passed]) -> None:
        for wire, items in passed:
            if self._store:
                self._store(self._unstored + wire)
                self._unstored = b""
            self.audit.take(items)
            for item in items:
                if isinstance(item, Frame):
                    full_s = (item.start + item.length) / self.design.fs
                    self.arrivals_s.append((full_s, self.now_s - full_s))
