"""How late the signal is on this machine: board, port, encoder, port, decoder.

Each segment goes twice through the same two ports, by turns: as bare bytes, and through the codec.
"""

import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import product
from typing import Any

import numpy as np

from ecgstream.arrays import F64, I32
from ecgstream.codecs.registry import load_method
from ecgstream.errors import InputError, OptionError, as_option_error
from ecgstream.files.source import Progress, no_progress
from ecgstream.live import budget
from ecgstream.live.endpoints import open_endpoint
from ecgstream.live.port import DEFAULT_BAUD, Port
from ecgstream.model.lead import Lead, checked_fs, checked_leads
from ecgstream.model.recording import Recording
from ecgstream.stream.decoder import Decoder
from ecgstream.stream.encoder import Encoder
from ecgstream.stream.events import Segment

STAGES = ("port in", "encode", "port out", "decode")
STATISTICS = {"median": 50, "p99": 99, "max": 100}

# Before the last sample, long enough for both threads to be asleep on their ports.
_PAUSE_S = 0.002
_POLL_S, _PATIENCE_S = 0.05, 120.0
_SAMPLE = np.dtype("<i4")
_OWN_FIGURES = ("method", "segment_s", "max_rms")
_STAND_IN_S, _MOST_FS = 60, 32_000

clock_s = time.perf_counter


def stand_in(fs: float, lead_count: int) -> Recording:
    """The ECG that sleepecg ships, at that rate. Further leads are mixes of it, with own noise."""
    from sleepecg import get_toy_ecg

    with as_option_error():
        fs, leads = checked_fs(fs), (budget.STAND_IN_LEAD,) * len(checked_leads(lead_count))
    if not 1 <= fs <= _MOST_FS:
        raise OptionError(f"--fs must be from 1 to {_MOST_FS} Hz, not {fs:g}")
    millivolts, own_fs = get_toy_ecg()
    rng, at = np.random.default_rng(0), np.arange(round(_STAND_IN_S * fs)) * own_fs / fs
    now, earlier = (np.interp(at - lag, np.arange(len(millivolts)), millivolts) for lag in (0, 4))
    mixes = [
        rng.uniform(-1, 1) * now + rng.uniform(-1, 1) * earlier + rng.normal(0, 0.01, len(at))
        for _ in leads[1:]
    ]
    return Recording(np.rint(np.transpose([now, *mixes]) * (leads[0].gain or 1)), fs, leads)


class _Rig:
    """The caller is the board. One thread is the device, and another the host."""

    def __init__(self, fs: float, leads: Sequence[Lead], codec: Mapping[str, Any]) -> None:
        self.coded = False
        self.frame_bytes = 0
        self._encoder, self._decoder = Encoder(fs, leads, **codec), Decoder()
        self._size, self._width = self._encoder.header.segment_samples, len(leads)
        self._rest = b""
        self._taken = self._given = 0
        self._device_s = (0.0, 0.0)
        self._events: queue.SimpleQueue[tuple[float, ...] | Exception] = queue.SimpleQueue()

    @contextmanager
    def running(self) -> Iterator[str]:
        """Open the ports and start the threads. Gives the name of a port."""
        stop = threading.Event()
        with ExitStack() as stack:
            ends = [stack.enter_context(closing(open_endpoint())) for _ in range(2)]
            ports = [stack.enter_context(closing(Port(end.name, DEFAULT_BAUD))) for end in ends]
            for end, port in zip(ends, ports, strict=True):
                port.open()
                end.receive(_POLL_S)
            (self._board, self._host), (self._in, self._out) = ends, ports
            for work in (self._forward, self._receive):
                thread = threading.Thread(target=self._repeat, args=(work, stop), daemon=True)
                thread.start()
                stack.callback(thread.join)
                stack.callback(stop.set)
            yield ends[0].name

    def time_segment(self, segment: I32, pause_s: float) -> F64:
        """The time of each of STAGES, from the writing of the last sample."""
        wire, row_bytes = segment.astype(_SAMPLE).tobytes(), self._width * _SAMPLE.itemsize
        if len(segment) > 1:
            self._write(wire[:-row_bytes])
            self._next_event()
        time.sleep(pause_s)
        written_s = clock_s()
        self._write(wire[-row_bytes:])
        return np.diff([written_s, *self._next_event()])

    def _write(self, data: bytes) -> None:
        deadline_s = clock_s() + _PATIENCE_S
        while data := data[self._board.send(data) :]:
            self._board.receive(_POLL_S, writing=True)
            if clock_s() > deadline_s or not self._events.empty():
                self._next_event(0)

    def _next_event(self, timeout_s: float = _PATIENCE_S) -> tuple[float, ...]:
        try:
            event = self._events.get(timeout=timeout_s)
        except queue.Empty:
            raise InputError("a segment never came out of the ports") from None
        if isinstance(event, Exception):
            raise event
        return event

    def _repeat(self, work: Callable[[], None], stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                work()
        except Exception as error:
            self._events.put(error)

    def _forward(self) -> None:
        if not (chunk := self._in.read(_POLL_S)):
            return
        read_s = clock_s()
        if self.coded:
            data = self._rest + chunk
            rows = len(data) // (self._width * _SAMPLE.itemsize)
            block = np.frombuffer(data, _SAMPLE, rows * self._width).reshape(rows, self._width)
            chunk, self._rest = self._encoder.push(block), data[block.nbytes :]
            self._taken = (self._taken + rows) % self._size
            self.frame_bytes += len(chunk)
            if rows and not chunk and self._taken == self._size - 1:
                self._events.put(())  # all but the last sample is in
        self._device_s = (read_s, clock_s())
        self._out.send(chunk)

    def _receive(self) -> None:
        if not (chunk := self._host.receive(_POLL_S)):
            return
        read_s = clock_s()
        if self.coded:
            for event in self._decoder.feed(chunk):
                if isinstance(event, Segment) and event.samples.shape == (self._size, self._width):
                    self._events.put((*self._device_s, read_s, clock_s()))
            return
        row_bytes = self._width * _SAMPLE.itemsize
        self._given = (self._given + len(chunk)) % (self._size * row_bytes)
        if self._given in (0, (self._size - 1) * row_bytes):
            self._events.put((*self._device_s, read_s, clock_s()))


def measure(
    signal: Recording, codec: Mapping[str, Any], segments: int, real_time: bool = False
) -> dict[str, Any]:
    """The figures of one setting. A signal that is too short is repeated."""
    fs, leads = signal.fs, signal.leads
    budget.warm_up(fs, codec)
    tmin = budget.measure(fs, leads, codec)
    rig, size = _Rig(fs, leads, codec), round(tmin.segment_s * fs)
    pause_s = tmin.segment_s / 2 if real_time else _PAUSE_S
    times_s = np.empty((2, segments, len(STAGES)))
    with rig.running() as port_name:
        # The first segment is not counted: it loads what the two ends need.
        for number in range(-1, segments):
            rows = np.arange((number + 1) * size, (number + 2) * size)
            segment = signal.samples.take(rows, axis=0, mode="wrap")
            for coded in (False, True):
                rig.coded = coded
                times_s[int(coded), number] = rig.time_segment(segment, pause_s)
    bare_s, total_s = (_spread(side.sum(axis=1)) for side in times_s)
    added_s = {name: total_s[name] - bare_s[name] for name in STATISTICS}
    return {
        "method": codec["method"],
        "max_rms": codec.get("max_rms"),
        "options": {name: value for name, value in codec.items() if name not in _OWN_FIGURES},
        "leads": len(leads),
        "fs": fs,
        "segments": segments,
        "ports": "loopback sockets" if port_name.startswith("socket:") else "pseudo-terminals",
        "segment_s": tmin.segment_s,
        "tmin_s": tmin.tmin_s,
        "tmin_pipelined_s": tmin.tmin_pipelined_s,
        "tmin_stages_s": dict(tmin.stages_s),
        "frame_bytes": rig.frame_bytes / (segments + 1),
        "fill_wait_s": {"mean": (size - 1) / fs / 2, "max": (size - 1) / fs},
        "stages_s": dict(zip(STAGES, map(_spread, times_s[1].T), strict=True)),
        "total_s": total_s,
        "pass_through_s": bare_s,
        "added_s": added_s,
        "added_p99_share": added_s["p99"] / tmin.segment_s,
    }


def sweep(
    signal: Recording,
    methods: Sequence[str],
    segments_s: Sequence[float],
    lead_counts: Sequence[int],
    max_rms: str | None,
    segments: int,
    real_time: bool = False,
    progress: Progress = no_progress,
    **options: str,
) -> list[dict[str, Any]]:
    """The figures of each method and Ts, on so many of the signal's first leads.

    `options` go to every method, which must have them.
    """
    if not all(1 <= count <= len(signal.leads) for count in lead_counts):
        raise OptionError(f"--leads counts leads, from 1 to the {len(signal.leads)} of the signal")
    if not signal.valid[:, : max(lead_counts)].all():
        raise InputError("the recording has gaps, which a bare pass-through cannot carry")
    plan = [
        (
            Recording(signal.samples[:, :count], signal.fs, signal.leads[:count]),
            {"method": method, "segment_s": segment_s, **_bound(method, max_rms), **options},
        )
        for method, count, segment_s in product(methods, lead_counts, segments_s)
    ]
    for part, codec in plan:  # a wrong setting is refused before any time is spent
        Encoder(part.fs, part.leads, **codec)
    rows: list[dict[str, Any]] = []
    for part, codec in plan:
        progress("timing", len(rows) / len(plan))
        rows.append(measure(part, codec, segments, real_time))
    return rows


def _bound(method: str, max_rms: str | None) -> dict[str, Any]:
    """A method that takes no bound runs at its defaults, and `beat` is lossless without one."""
    takes_it = any(option.name == "max_rms" for option in load_method(method).options)
    return (
        {"max_rms": max_rms} if takes_it and max_rms and (method, max_rms) != ("beat", "0") else {}
    )


def _spread(times_s: F64) -> dict[str, float]:
    found = np.percentile(times_s, list(STATISTICS.values()), method="higher").tolist()
    return dict(zip(STATISTICS, found, strict=True))
