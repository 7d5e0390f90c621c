"""`record --send` and `receive`."""

import json
from contextlib import closing

import numpy as np
import pytest

import ecgstream
from ecgstream import EcgStreamWarning, Gap, GapCause
from ecgstream.live import port, sender
from ecgstream.live.status import Status
from ecgstream.stream.frames import frame_standalone
from tests.live.rig import AS_TEXT, EXACT_CODEC, Cable, decoded, in_thread, virtual_board
from tests.signals import toy_ecg


def stream(samples):
    return ecgstream.encode(samples, 100, segment_s=0.5, restart_s=2, **EXACT_CODEC)


def receive(cli, tmp_path, data, *flags, hang_up=True):
    def send(stop):
        with closing(cable):
            cable.await_host()
            cable.write(data)
            cable.await_reading()
            if not hang_up:
                stop.wait()

    cable = Cable()
    with in_thread(send):
        return cli("receive", cable.name, "-o", tmp_path / "in.ecgs", *flags)


def test_sent_frames_are_those_of_the_file(cli, tmp_path):
    heard = bytearray()

    def listen(stop):
        while (chunk := cable.end.receive(0.05)) or not stop.is_set():
            heard.extend(chunk)

    with closing(Cable()) as cable, in_thread(listen), virtual_board(toy_ecg()[:5100]) as board:
        result = cli("record", board, "-o", tmp_path / "a.ecgs", "--send", cable.name, *AS_TEXT)
    assert result.status == 0
    assert heard == (tmp_path / "a.ecgs").read_bytes()
    assert np.array_equal(ecgstream.decode(heard).samples[:, 0], toy_ecg()[:5100])


def test_stalled_send_port_delays_nothing_and_is_reported(monkeypatch):
    monkeypatch.setattr(sender, "_CAPACITY_BYTES", 1 << 18)
    monkeypatch.setattr(sender, "LINGER_S", 0.2)
    status = Status()
    with (
        closing(Cable()) as cable,
        closing(sender.Sender(port.Port(cable.name, 9600), status)) as s,
    ):
        for _ in range(100):
            s.write(frame_standalone(b"\1" + b"x" * 10_000))
    assert status.unsent_bytes > 500_000
    with pytest.warns(EcgStreamWarning, match="too slow|not sent|disconnected"):
        status.warn()


def test_receive_stores_the_stream_and_stops_at_its_end(cli, tmp_path):
    data = stream(toy_ecg()[:1025])
    result = receive(cli, tmp_path, data, "--json", hang_up=False)
    assert (result.status, result.err) == (0, "")
    assert (tmp_path / "in.ecgs").read_bytes() == data
    assert json.loads(result.out)["samples"] == 1025


@pytest.mark.parametrize("first_is_cut", [False, True])
def test_new_stream_goes_to_a_new_file_and_nothing_is_lost(cli, tmp_path, first_is_cut):
    (tmp_path / "in-2.ecgs").write_bytes(b"older")
    first, second = stream(toy_ecg()[:1000]), stream(toy_ecg()[2000:2777])
    if first_is_cut:
        first = first[: first.rindex(b"\0\0") + 1]
    result = receive(cli, tmp_path, first + second)
    assert "in-3.ecgs" in result.err
    files = [path.read_bytes() for path in sorted(tmp_path.iterdir())]
    assert files == [b"older", second, first]


def test_damage_and_a_late_start_become_gaps(cli, tmp_path):
    frames = stream(toy_ecg()[:1000]).split(b"\0")
    frames[11] = frames[11][:-3]
    result = receive(cli, tmp_path, b"\0".join(frames)[30:])
    assert "did not arrive" in result.err
    with pytest.warns(EcgStreamWarning, match="300 samples are gaps"):
        got = decoded(tmp_path / "in.ecgs")
    assert got.gaps == [Gap(0, 200, None, GapCause.DAMAGED), Gap(500, 100, None, GapCause.DAMAGED)]
    assert np.array_equal(got.samples[got.valid], toy_ecg()[:1000][got.valid[:, 0]])


def test_bytes_that_are_not_ours_leave_no_file(cli, tmp_path):
    result = receive(cli, tmp_path, b"512\r\n" * 100)
    assert (result.status, list(tmp_path.iterdir())) == (1, [])
    assert "only 501 other bytes" in result.err


def test_missing_port(cli, tmp_path):
    result = cli("receive", tmp_path / "ttyNONE", "-o", tmp_path / "in.ecgs")
    assert (result.status, list(tmp_path.iterdir())) == (1, [])
    assert result.err.count("\n") == 1
    assert "no such port" in result.err


def test_duration_does_not_count_the_time_before_a_late_start(cli, tmp_path):
    frames = stream(toy_ecg()[:41_000]).split(b"\0")
    assert receive(cli, tmp_path, b"\0".join(frames[801:]), "--duration", 300).status == 0
    with pytest.warns(EcgStreamWarning, match="^40000 samples are gaps[^;]*$"):
        assert len(decoded(tmp_path / "in.ecgs")) == 41_000
