"""A new coding tool is announced in the header, so that a decoder without it refuses the stream."""

import pytest

import ecgstream
from ecgstream import Decoder, FormatError
from ecgstream.stream.frames import PREAMBLE
from tests.conformance.frozen import VECTORS
from tests.fuzz import forge
from tests.plain_decoder.container import Fields, unstuff
from tests.signals import synthetic_ecg

WAVE_BIT = 1 << 6
SIGNAL = synthetic_ecg(3)
LEADS = [ecgstream.Lead("II", 200, unit="mV")]


def option_bits(options):
    """Of each restart point of a stream with these options."""
    recording = ecgstream.Recording(SIGNAL, 360, LEADS)
    data = ecgstream.encode(recording, segment_s=1, restart_s=0, **options)
    frames = map(unstuff, data.split(b"\0")[1:])
    return [Fields(frame[2:]).uint() for frame in frames if frame.startswith(b"\x01\x00")]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"quality": "lossless"},
        {"effort": "fast"},
        {"max_rms": "25uV", "max_error": "125uV"},
        {"max_prdn": 9, "max_bit_rate": 900, "priority": "rate"},
    ],
)
def test_a_stream_without_a_wave_bound_sets_only_the_first_six_bits(options):
    assert [bits < WAVE_BIT for bits in option_bits(options)] == [True] * 3


@pytest.mark.parametrize(
    "options",
    [{"max_wave_error": 4}, {"max_wave_error": 0}, {"quality": "monitor"}, {"quality": "high"}],
)
def test_every_restart_point_announces_a_wave_bound(options):
    assert [bits >> 6 for bits in option_bits(options)] == [1] * 3


@pytest.mark.parametrize("name", ["beat-one-lead-lossy", "beat-waves-monitor"])
def test_an_unknown_bit_is_refused(name, cli, tmp_path):
    body = unstuff(VECTORS[name].split(b"\0")[1])[:-4]
    # The options are the third byte. As a uint, bit 8 is the second bit of one more byte.
    data = PREAMBLE + forge.standalone(body[:2] + bytes([body[2] | 0x80, 2]) + body[3:])
    message = "newer option of beat: upgrade ecgstream"
    for read in (ecgstream.decode, Decoder().feed):
        with pytest.raises(FormatError, match=message):
            read(data)
    path = tmp_path / "in.ecgs"
    path.write_bytes(data)
    for outcome in (cli("info", path), cli("decode", path, "-o", tmp_path / "out.npy")):
        assert outcome.status == 1
        assert message in outcome.err
    assert list(tmp_path.iterdir()) == [path]
