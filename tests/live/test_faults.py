"""The recorder when the disk, the clock or the board lets it down."""

import errno
import os
import resource
import threading
import time
import warnings
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecgstream
from ecgstream import EcgStreamWarning, GapCause, InputError
from ecgstream.live import clock, outputs, source
from ecgstream.live.recorder import Recorder
from ecgstream.live.status import Status
from tests.live.rig import (
    AS_TEXT,
    DEADLINE_S,
    EXACT_CODEC,
    TEXT,
    Cable,
    decoded,
    in_thread,
    lines,
    process,
    wait_until,
)
from tests.signals import toy_ecg


class Disk:
    """An Output that can be stalled."""

    def __init__(self):
        self.data, self.free, self.writing = b"", threading.Event(), False
        self.free.set()

    def write(self, frames):
        self.writing = True
        self.free.wait()
        self.data += frames


@contextmanager
def recording(output, options=TEXT, **codec):
    with closing(Cable()) as cable, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recorder = Recorder(cable.name, options, {**EXACT_CODEC, **codec})
        recorder.prepare()
        with in_thread(lambda stop: recorder.run([output], stop)):
            cable.await_host()
            yield cable, recorder.status, lambda: " ".join(str(w.message) for w in caught)


def test_stalled_disk_never_stops_the_reader_and_overflow_is_an_exact_gap(monkeypatch):
    monkeypatch.setattr(source, "BACKLOG_BYTES", 20_000)
    disk, samples = Disk(), toy_ecg()[:60_000]
    disk.free.clear()
    with recording(disk, segment_s=0.2) as (cable, status, said):
        cable.write(lines(samples[:50]))
        wait_until(lambda: disk.writing)
        stalled_s = time.monotonic()
        cable.write(lines(samples[50:59_000]))  # far more than the system buffers
        cable.await_reading()
        wait_until(lambda: time.monotonic() > stalled_s + 0.3)
        disk.free.set()
        wait_until(lambda: status.samples >= 59_000)
        cable.write(lines(samples[59_000:]))
        cable.await_reading()
    got = ecgstream.decode(disk.data)
    assert len(got) == len(samples)
    assert np.array_equal(got.samples[got.valid], samples[got.valid[:, 0]])
    assert got.gaps[0].cause == GapCause.DROPPED
    assert status.gap_samples == (~got.valid).sum() > 40_000
    assert status.deadline_misses > 0 > status.headroom
    assert "too far behind" in said()


def test_1000_lines_a_second_then_silence_leaves_no_backlog_idles_and_warns(monkeypatch):
    reads, read = [], source.Port.read
    monkeypatch.setattr(source.Port, "read", lambda *given: reads.append(1) or read(*given))
    with recording(Disk(), replace(TEXT, fs=1000)) as rig:
        cable, status, said = rig
        began_s, reads[:] = time.monotonic(), []
        for value in toy_ecg()[:1000]:
            cable.write(lines([value]))
            time.sleep(0.001)
        wait_until(lambda: status.samples >= 1000 and status.state == "silent")
        wait_until(lambda: "the board is silent" in said())
        # The work is in the wake-ups: at most one each 10 ms, and fewer in the 2 s of silence.
        assert len(reads) < 100 * (time.monotonic() - began_s - 1)


@pytest.mark.parametrize("jump_s", [86_400, -86_400])
def test_jump_of_the_system_clock_changes_nothing(monkeypatch, jump_s):
    disk, began_s = Disk(), clock.now_s()
    with recording(disk) as (cable, status, _):
        cable.write(lines(range(500, 700)))
        wait_until(lambda: status.samples == 200)
        now, read = time.time, time.clock_gettime
        monkeypatch.setattr(time, "time", lambda: now() + jump_s)
        monkeypatch.setattr(
            time, "clock_gettime", lambda c: read(c) + jump_s * (c == time.CLOCK_REALTIME)
        )
        cable.write(lines(range(700, 900)))
        cable.await_reading()
    got = ecgstream.decode(disk.data)
    assert got.samples[got.valid].tolist() == list(range(500, 900))
    assert len(got) < 250 * 3600
    assert clock.now_s() > began_s


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_full_disk_is_one_message_and_keeps_the_whole_segments(tmp_path):
    path = tmp_path / "out.ecgs"
    with closing(Cable()) as cable, process("record", cable.name, "-o", path, *AS_TEXT) as child:
        cable.await_host()
        resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (2000, 2000))
        cable.write(lines(toy_ecg()[:500]))
        wait_until(path.exists)
        cable.write(lines(toy_ecg()[500:3500]))
        assert child.wait(DEADLINE_S) == 1
        assert child.stderr.read().endswith("it keeps all the segments before this one\n")
    with pytest.warns(EcgStreamWarning, match="cut short"):
        got = decoded(path)
    assert len(got) >= 1000
    assert np.array_equal(got.samples[:, 0], toy_ecg()[: len(got)])


def test_file_is_synced_in_the_background_and_a_stalled_sync_delays_no_frame(tmp_path, monkeypatch):
    syncing, free = threading.Event(), threading.Event()
    monkeypatch.setattr(outputs, "SYNC_S", 0.01)
    synced = []

    def fsync(descriptor):
        syncing.set()
        free.wait()
        synced.append(os.fstat(descriptor).st_size)

    monkeypatch.setattr(os, "fsync", fsync)
    with closing(outputs.LiveFile(tmp_path / "a.ecgs", False, Status())) as file:
        file.write(b"one")
        wait_until(syncing.is_set)
        file.write(b"two")
        assert (tmp_path / "a.ecgs").read_bytes() == b"onetwo"
        free.set()
        wait_until(lambda: 6 in synced)
        file.write(b"three")
        wait_until(lambda: 11 in synced)
        monkeypatch.setattr(outputs, "SYNC_S", DEADLINE_S)
        file.write(b"four")
    assert synced[-1] == 15


def fail_with(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_disk_that_is_full_from_the_start_leaves_the_former_file_alone(tmp_path, monkeypatch):
    path = tmp_path / "a.ecgs"
    path.write_bytes(b"former")
    monkeypatch.setattr(
        Path, "write_bytes", lambda new, _: new.touch() or fail_with(errno.ENOSPC)()
    )
    with (
        closing(outputs.LiveFile(path, True, Status())) as file,
        pytest.raises(InputError, match=r"No space left on device$"),
    ):
        file.write(b"one")
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"former")


@pytest.mark.parametrize("cause", ["Input/output error", "deleted or replaced"])
def test_file_that_does_not_reach_the_disk_is_an_error(tmp_path, monkeypatch, cause):
    file = outputs.LiveFile(tmp_path / "a.ecgs", False, Status())
    file.write(b"one")
    if "deleted" in cause:
        file.path.unlink()
    else:
        monkeypatch.setattr(os, "fsync", fail_with(errno.EIO))
    file.write(b"two")
    with pytest.raises(InputError, match=cause):
        file.close()
