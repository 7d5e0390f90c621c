"""What a link or an unfinished file leaves is not mistaken for a recorder's ring."""

from pathlib import Path

import numpy as np
import pytest

import ecgstream
from ecgstream import EcgStreamWarning, Gap, GapCause
from ecgstream.stream.dump import contents
from tests.dumps import ERASED, FS, SIGNAL, START, frames_of, stream
from tests.files.helpers import assert_refused
from tests.signals import synthetic_ecg

pytestmark = pytest.mark.filterwarnings("ignore::ecgstream.EcgStreamWarning")

# Frame 0 is the preamble, and frames 1, 5, 9 and so on are restart points.
CAPTURES = {
    "joined late": (lambda f: f[7:], (0, 800)),
    "a late restart point": (lambda f: [*f[:5], *f[6:11], f[5], *f[11:]], (400, 400)),
    "a boot message": (lambda f: [b"boot\r\n", *f[:5], *f[17:]], (400, 1200)),
    "lost before the end": (lambda f: [*f[:9], f[19], f[-1]], (800, 1200)),
}


@pytest.mark.parametrize("start_time", [None, START])
@pytest.mark.parametrize("blank", [b"", ERASED, b"\0"])
@pytest.mark.parametrize("case", CAPTURES)
def test_erased_space_at_the_end_changes_nothing(cli, case, blank, start_time):
    received, gap = CAPTURES[case]
    data = b"".join(received(frames_of(stream(0, 2000, start_time))))
    Path("r.ecgs").write_bytes(data := data + blank * (8192 - len(data)))
    for recording in (ecgstream.decode(data), ecgstream.read("r.ecgs")):
        assert (recording.start_time, len(recording)) == (start_time, 2000)
        assert list(recording.gaps) == [Gap(*gap, None, GapCause.DAMAGED)]
    first = 100 if gap[0] else 900
    assert cli("decode", "r.ecgs", "-o", "p.npy", "--start", first / FS).status == 0
    assert np.array_equal(np.load("p.npy")[:200], SIGNAL[first : first + 200])


def test_a_late_stream_keeps_its_axis_with_erased_space_inside():
    frames = frames_of(stream(0, 2000))
    recording = ecgstream.decode(b"".join([*frames[7:12], ERASED * 64, *frames[12:]]))
    assert recording.start_time == START
    assert np.array_equal(recording.samples[800:], SIGNAL[800:2000])


def test_a_stream_that_was_joined_very_late_says_where_it_begins(cli):
    encoder = ecgstream.Encoder(FS, 1, segment_s=1, restart_s=4)
    encoder._segments = late_s = 400 * 86400
    Path("r.ecgs").write_bytes(encoder.push(SIGNAL[:800]) + bytes(99))
    assert_refused(cli, f"begins at {late_s} s", "decode", "r.ecgs", "-o", "p.npy")
    assert cli("decode", "r.ecgs", "-o", "p.npy", "--start", late_s).status == 0
    assert np.array_equal(np.load("p.npy"), SIGNAL[:800])


@pytest.mark.parametrize("length", [500, 2000])
def test_a_power_up_is_not_the_late_start_of_a_stream_that_lacks_its_own(length):
    late = b"".join(frames_of(stream(0, 1200, None))[9:-1])
    Path("r.ecgs").write_bytes(late + stream(5000, length, None))
    assert np.array_equal(ecgstream.read("r.ecgs", stream=1).samples[800:], SIGNAL[800:1200])
    assert np.array_equal(ecgstream.read("r.ecgs", stream=2).samples, SIGNAL[5000:][:length])


@pytest.mark.parametrize("zeros", [0, 999])
def test_a_stream_that_is_cut_within_a_frame_is_not_searched_again(monkeypatch, zeros):
    monkeypatch.delattr(contents, "Salvage")
    frames = frames_of(stream(0, 2000))
    Path("r.ecgs").write_bytes(data := b"".join(frames[:11]) + frames[11][:9] + bytes(zeros))
    for read in (lambda: ecgstream.decode(data), lambda: ecgstream.read("r.ecgs")):
        with pytest.warns(EcgStreamWarning, match="cut short after 1000 samples; (9|10) bytes"):
            assert np.array_equal(read().samples, SIGNAL[:1000])


def test_a_zero_that_was_flipped_between_two_frames_is_damage_and_not_erased_flash():
    data = bytearray(ecgstream.encode(synthetic_ecg(12, 100), 100, segment_s=1, restart_s=3))
    data[[at for at, byte in enumerate(data) if not byte][2]] = 0xFF
    with pytest.warns(ecgstream.EcgStreamWarning, match="200 samples are gaps"):
        assert [(gap.start, gap.length) for gap in ecgstream.decode(data).gaps] == [(100, 200)]
