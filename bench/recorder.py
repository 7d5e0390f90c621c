"""The recorder through a real pseudo-terminal: a hundred kills, and a week at full speed."""

import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ecgstream
from bench.harness import Report
from ecgstream.arrays import I32
from ecgstream.live.endpoints import Endpoint, open_endpoint
from tests.signals import toy_ecg

_FS, _SEGMENT_SAMPLES = 250, 500
_KILLS, _WEEK_S = 100, 7 * 24 * 3600
# Time for samples to cross the port and be encoded, before their segment counts as complete.
_TRANSIT_S = 0.1


def _packets(samples: I32, first: int) -> bytes:
    """OpenEEG P2 packets, whose 8-bit counter wraps every second."""
    packets = np.zeros((len(samples), 17), np.uint8)
    packets[:, :3], packets[:, 16] = (0xA5, 0x5A, 2), 1
    packets[:, 3] = np.arange(first, first + len(samples)) % 256
    packets[:, 4], packets[:, 5] = samples >> 8, samples & 0xFF
    return packets.tobytes()


def _signal(first: int, count: int) -> I32:
    return toy_ecg()[np.arange(first, first + count) % len(toy_ecg())] >> 1


def _send(cable: Endpoint, first: int, count: int) -> None:
    data = memoryview(_packets(_signal(first, count), first))
    while data:
        data = data[cable.send(data[:65536]) :]
        if data:
            cable.receive(0.01, writing=True)


@contextmanager
def _recording(path: Path, *flags: str) -> Iterator[tuple[Endpoint, subprocess.Popen[bytes]]]:
    with closing(open_endpoint()) as cable:
        command = [sys.executable, "-m", "ecgstream", "record", cable.name, "-o", str(path)]
        command += ["--force", "--board", "olimex", "--fs", str(_FS), "--leads", "1", *flags]
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as child:
            try:
                while not cable.ready and child.poll() is None:
                    cable.receive(0.01)
                yield cable, child
            finally:
                child.kill()


def _kill_once(path: Path, rng: np.random.Generator) -> bool:
    """Whether a killed recorder's file holds, unchanged, every segment that was complete."""
    path.unlink(missing_ok=True)
    with _recording(path) as (cable, child):
        sent, sent_at = 0, [(0.0, 0)]
        until_s = None
        while until_s is None or time.monotonic() < until_s:
            count = int(rng.integers(1, 200))
            _send(cable, sent, count)
            sent += count
            sent_at.append((time.monotonic(), sent))
            time.sleep(rng.uniform(0, 0.004))
            if until_s is None and path.exists():
                until_s = time.monotonic() + rng.uniform(0.1, 0.4)
        child.kill()
    arrived = max(count for at_s, count in sent_at if at_s < until_s - _TRANSIT_S)
    with warnings.catch_warnings(action="ignore"):
        got = ecgstream.decode(path.read_bytes()).samples[:, 0]
    complete = arrived - arrived % _SEGMENT_SAMPLES
    return len(got) >= complete and np.array_equal(got, _signal(0, len(got)))


def _resident_mb(process_id: int) -> float:
    lines = Path(f"/proc/{process_id}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS")) / 1000


def _week(report: Report, path: Path) -> None:
    hour, resident_mb = 3600 * _FS, []
    with _recording(path, "--effort", "fast") as (cable, child):
        for first in range(0, _WEEK_S * _FS, hour):
            _send(cable, first, hour)
            resident_mb.append(_resident_mb(child.pid))
        while cable.unread():
            time.sleep(0.05)
        time.sleep(0.1)
        child.terminate()
        child.wait()
    decoder, right = ecgstream.Decoder(), 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            for event in decoder.feed(chunk):
                if isinstance(event, ecgstream.Segment):
                    right += int((event.samples[:, 0] == _signal(event.start, len(event))).sum())
    report.figure(
        "a week: samples missing, wrong or out of place", _WEEK_S * _FS - right, at_most=0
    )
    report.figure("a week: memory on day 1, MB", max(resident_mb[:24]))
    growth = max(resident_mb[-24:]) / max(resident_mb[:24])
    report.figure("a week: memory on day 7 over day 1", growth, at_most=1.05)


def measure(report: Report) -> None:
    """Linux only: it reads the recorder's memory from /proc."""
    with TemporaryDirectory() as folder:
        path, rng = Path(folder, "heart.ecgs"), np.random.default_rng(0)
        _week(report, path)
        whole = sum(_kill_once(path, rng) for _ in range(_KILLS))
        report.figure("killed recorders whose file has every complete segment", whole, _KILLS)
