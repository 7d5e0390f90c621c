"""Whatever happens to the bytes, a sample is either right or marked as missing."""

import warnings

import numpy as np
import pytest

import ecgstream
from ecgstream import Decoder, EcgStreamWarning, Encoder, End, Gap, GapCause, Header, Segment
from ecgstream.codecs.registry import DEFAULT_METHOD
from ecgstream.stream.dump.medium import body_and_check
from ecgstream.stream.frames import frame_standalone
from tests.signals import synthetic_ecg

SEGMENT, GROUP, LENGTH = 100, 300, 950


def frames_of(samples, **options):
    """The bytes that each segment completed; the last holds the short one and the end."""
    options = {"method": DEFAULT_METHOD, "max_rms": 8, "restart_s": 3, **options}
    encoder = Encoder(100, segment_s=1, **options)
    parts = [encoder.push(samples[at : at + SEGMENT]) for at in range(0, len(samples), SEGMENT)]
    return [*parts[:-1], parts[-1] + encoder.flush()]


@pytest.fixture(scope="module")
def frames():
    return frames_of(synthetic_ecg(LENGTH / 100, fs=100))


@pytest.fixture(scope="module")
def clean(frames):
    return ecgstream.decode(b"".join(frames)).samples


def decode_damaged(data, clean):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        decoded = ecgstream.decode(data)
    valid = decoded.valid
    np.testing.assert_array_equal(decoded.samples[valid], clean[: len(decoded)][valid])
    assert caught or (valid.all() and len(decoded) == len(clean))
    return decoded


def lost(decoded):
    return [(gap.start, gap.start + gap.length) for gap in decoded.gaps]


DAMAGE = {
    "flipped bit": lambda byte: bytes([byte ^ 0x10]),
    "inverted": lambda byte: bytes([byte ^ 0xFF]),
    "zeroed": lambda byte: b"\0",
    "lost": lambda byte: b"",
    "added": lambda byte: bytes([0x55, byte]),
    "added zero": lambda byte: bytes([0, byte]),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_one_damaged_byte_anywhere_costs_at_most_the_way_to_a_restart_point(frames, clean, kind):
    data = b"".join(frames)
    segment_of_byte = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])
    for at, byte in enumerate(data):
        decoded = decode_damaged(data[:at] + DAMAGE[kind](byte) + data[at + 1 :], clean)
        assert len(decoded) == LENGTH
        # A damaged delimiter joins its frame to the next one.
        hit = segment_of_byte[at] * SEGMENT
        resumed = ((hit + SEGMENT * (byte == 0)) // GROUP + 1) * GROUP
        assert decoded.valid[:hit].all()
        assert decoded.valid[resumed:].all()
        assert all(gap.cause == GapCause.DAMAGED for gap in decoded.gaps)


def test_a_stream_cut_anywhere_gives_its_complete_segments(frames, clean):
    data, ends = b"".join(frames), np.cumsum([len(frame) for frame in frames])
    ends[-1] = ends[-2] + frames[-1].index(0) + 1
    for size in range(len(data)):
        complete = int((ends <= size).sum())
        if complete == 0:
            with pytest.raises(ecgstream.FormatError):
                ecgstream.decode(data[:size])
            continue
        with pytest.warns(EcgStreamWarning, match="cut short"):
            decoded = ecgstream.decode(data[:size])
        np.testing.assert_array_equal(decoded.samples, clean[: complete * SEGMENT])


@pytest.mark.parametrize(
    ("order", "gaps"),
    [
        ("0 1 2 3 5 6 7 8 9", [(400, 600)]),
        ("0 1 2 4 5 6 7 8 9", [(300, 600)]),
        ("0 1 2 6 7 8 9", [(300, 600)]),
        ("1 2 3 4 5 6 7 8 9", [(0, 300)]),
        ("0 0 1 1 2 3 4 3 5 6 7 0 8 9 9", []),
        ("0 2 1 3 4 5 6 7 8 9", [(200, 300)]),
        ("0 1 2 6 3 4 5 7 8 9", [(300, 600)]),
        ("3 0 1 2 4 5 6 7 8 9", [(0, 300)]),
    ],
)
def test_missing_repeated_and_reordered_frames(frames, clean, order, gaps):
    decoded = decode_damaged(b"".join(frames[int(i)] for i in order.split()), clean)
    assert (len(decoded), lost(decoded)) == (LENGTH, gaps)


def test_equal_payloads_are_still_told_apart():
    flat = np.full((LENGTH, 1), 5)
    frames = frames_of(flat, max_rms=0)
    assert lost(decode_damaged(b"".join(frames[:4] + frames[5:]), flat)) == [(400, 600)]


def reframed(body, check):
    """A frame with any check, stuffed the plain way."""
    blocks = (body + check).split(b"\0")
    return b"".join(bytes([len(block) + 1]) + block for block in blocks) + b"\0"


@pytest.mark.parametrize("damage", ["run together", "check alone"])
def test_the_check_also_covers_where_frames_end(frames, clean, damage):
    unstuffed = (body_and_check(frame.strip(b"\0")) for frame in frames[4:6])
    first, second = (body + check.to_bytes(4, "little") for body, check in unstuffed)
    middle = {
        "run together": reframed(first[:-4] + second[:-4], second[-4:]),
        "check alone": frames[4] + reframed(b"", first[-4:]),
    }[damage]
    decoded = decode_damaged(b"".join([*frames[:4], middle, *frames[6:]]), clean)
    assert lost(decoded) == [(400 if damage == "run together" else 500, 600)]


def test_a_frame_of_another_stream_does_not_fit(frames, clean):
    other = frames_of(synthetic_ecg(LENGTH / 100, fs=100, gain=300))
    mixed = b"".join([*frames[:4], other[4], *frames[5:]])
    assert lost(decode_damaged(mixed, clean)) == [(400, 600)]


def test_with_no_restart_interval_each_frame_stands_alone():
    frames = frames_of(synthetic_ecg(LENGTH / 100, fs=100), restart_s=0)
    clean = ecgstream.decode(b"".join(frames)).samples
    assert lost(decode_damaged(b"".join(frames[:4] + frames[5:]), clean)) == [(400, 500)]


def test_a_receiver_that_joins_late_gets_the_header_and_the_true_position(frames, clean):
    header, gap, segment, *_ = Decoder().feed(b"".join(frames[1:])[3:])
    assert (header.fs, gap, segment.start) == (100, Gap(0, 300, None, GapCause.DAMAGED), 300)
    np.testing.assert_array_equal(segment.samples, clean[300:400])


def test_unknown_optional_records_are_skipped(frames, clean):
    data = b"".join([*frames[:2], frame_standalone(b"\x90 from a later version"), *frames[2:]])
    np.testing.assert_array_equal(ecgstream.decode(data).samples, clean)


def test_lost_metadata_is_reported():
    encoder = Encoder(100, method="dwt-rle")
    start = encoder.push(np.ones(200, int))
    assert encoder.annotate(ecgstream.Metadata(("lost",)))
    with pytest.warns(EcgStreamWarning, match="1 records of comments or annotations are lost"):
        ecgstream.decode(start + encoder.flush())


@pytest.mark.parametrize("skipped_frames", [0, 1])
def test_a_device_that_restarts_begins_a_new_stream(frames, skipped_frames):
    second = frames_of(synthetic_ecg(LENGTH / 100, fs=100, gain=300))
    data = b"".join(frames[:8] + second[skipped_frames:])
    events = Decoder().feed(data)
    assert sum(isinstance(event, Header) for event in events) == 2
    ends = [(event.length, event.complete) for event in events if isinstance(event, End)]
    assert ends == [(800, False), (LENGTH, True)]
    with pytest.raises(ecgstream.FormatError, match="2 streams"):
        ecgstream.decode(data)


def test_the_same_file_twice_is_two_streams(frames):
    events = Decoder().feed(b"".join(frames) * 2)
    assert sum(isinstance(event, Segment) for event in events) == 20
