import numpy as np
import pytest

import ecgstream
from ecgstream import Encoder, FormatError, InputError, OptionError
from ecgstream.stream.fields import pack_uint
from ecgstream.stream.frames import END, PREAMBLE, frame_standalone

ONES = np.ones(10, int)


@pytest.mark.parametrize(
    ("samples", "options", "error", "cause"),
    [
        ([], {}, InputError, "empty"),
        ([1, np.nan], {}, InputError, "NaN at sample 1 of lead 0"),
        ([1, np.inf], {}, InputError, "inf at sample 1"),
        ([[1, 2], [3, 0.5]], {}, InputError, "0.5 at sample 1 of lead 1 is not an integer"),
        ([1 << 24], {}, InputError, "24 bits"),
        ([-(1 << 23) - 1], {}, InputError, "24 bits"),
        ([1 << 80], {}, InputError, "24 bits"),
        (["1"], {}, InputError, "integer ADC counts"),
        ([[1], [1, 2]], {}, InputError, "rectangular"),
        (np.ones((2, 65), int), {}, InputError, "65 leads"),
        (np.ones((2, 0), int), {}, InputError, "0 leads"),
        (np.ones((2, 2, 2), int), {}, InputError, "shaped"),
        (ONES, {"fs": 0}, InputError, "sample rate"),
        (ONES, {"fs": np.nan}, InputError, "sample rate"),
        (ONES, {"fs": None}, OptionError, "give fs"),
        (ONES, {"leads": 2}, InputError, "1 leads, but the stream has 2"),
        (ONES, {"method": "zip"}, OptionError, "unknown method 'zip'"),
        (ONES, {"segment_s": 0}, OptionError, "segment_s"),
        (ONES, {"segment_s": 1e-4}, OptionError, "must hold a sample"),
        (ONES, {"segment_s": 1e6}, OptionError, "shorten segment_s"),
        (ONES, {"restart_s": -1}, OptionError, "restart_s"),
        (ONES, {"workers": 0}, OptionError, "workers"),
        (ONES, {"effort": "best"}, OptionError, "default, fast"),
        (ONES, {"max_rms": -1}, OptionError, "zero or more"),
        (ONES, {"max_rms": np.nan}, OptionError, "max_rms"),
        (ONES, {"max_rms": "5 furlongs"}, OptionError, "max_rms"),
        (ONES, {"max_rms": "25uV"}, OptionError, "has no gain: give the bound in ADC counts"),
        (ONES, {"max_error": 3}, OptionError, "dct-rle cannot promise max_error"),
        (ONES, {"wavelet": "db7"}, OptionError, "dct-rle has no option wavelet"),
        (ONES, {"threshold": 2}, OptionError, "from 0 to 1"),
        (ONES, {"threshold": 0.01, "max_rms": 2}, OptionError, "one of them"),
    ],
)
def test_bad_input_gets_one_line_with_the_cause(samples, options, error, cause):
    with pytest.raises(error, match=cause) as raised:
        ecgstream.encode(samples, **{"fs": 360, "method": "dct-rle", **options})
    assert "\n" not in str(raised.value)


def test_a_refused_block_leaves_the_encoder_as_it_was():
    encoder = Encoder(5, method="dwt-rle", segment_s=1, restart_s=60)
    data = encoder.push(ONES[:7])
    for block in ([1, np.nan], np.ones((4, 2), int)):
        with pytest.raises(InputError):
            encoder.push(block)
    data += encoder.push(ONES[7:]) + encoder.flush()
    assert data == ecgstream.encode(ONES, 5, method="dwt-rle", segment_s=1)
    with pytest.raises(OptionError, match="has ended"):
        encoder.push(ONES)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"time,ecg\n0,512\n", "not an ecgstream stream"),
        (bytes(100), "not an ecgstream stream"),
        (np.random.default_rng(0).bytes(20_000), "not an ecgstream stream"),
        (PREAMBLE, "no whole restart point"),
        (b"ECGS\x02\0later", "format version 2"),
        (frame_standalone(b"\x03later"), "format version 3"),
        (PREAMBLE + frame_standalone(b"\x01\x63"), "method number 99"),
        (PREAMBLE + frame_standalone(b"\x01\x01\x40"), "newer option of dct-rle"),
        (PREAMBLE + frame_standalone(b"\x01\x01\x00\x00"), "header is not valid: the sample rate"),
    ],
    ids=range(10),
)
def test_bytes_that_are_not_ours_are_refused_by_name(data, cause):
    with pytest.raises(FormatError, match=cause):
        ecgstream.decode(data)


def test_a_huge_gap_is_refused_before_memory_is_taken():
    start = Encoder(5, method="dwt-rle").push(ONES)
    with pytest.raises(FormatError, match="too many"):
        ecgstream.decode(start + frame_standalone(bytes([END]) + pack_uint(1 << 40) + b"\0"))


@pytest.mark.parametrize(("at", "change"), [(3, 1 << 24), (3, -(1 << 24)), (5, -1024), (5, 1024)])
def test_a_recording_edited_out_of_range_or_in_a_gap_is_refused(at, change):
    recording = ecgstream.Recording(np.ones((10, 2), int), 100, valid=np.arange(10) != 5)
    recording.samples[:3] += 7
    decoded = ecgstream.decode(ecgstream.encode(recording))
    assert (decoded.samples[2:4, 1].tolist(), decoded.gaps) == ([8, 1], [ecgstream.Gap(5, 1)])
    recording.samples[at : at + 1, 1] += change
    with pytest.raises(InputError, match=f"at sample {at} of lead 1 does not fit in 24 bits"):
        ecgstream.encode(recording)


def test_an_edit_of_one_lead_is_checked_in_the_whole():
    recording = ecgstream.Recording(np.ones((10, 2), int), 100)
    recording.lead(1).samples[4] = 1 << 24
    with pytest.raises(InputError, match="at sample 4 of lead 1"):
        ecgstream.encode(recording)
