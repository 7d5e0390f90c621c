"""Packed frames in NumPy, against the codec's own."""

import numpy as np
import pytest

import ecgstream
from ecgstream import Decoder, Encoder, Recording, Segment
from ecgstream.limits import SAMPLE_MAX, SAMPLE_MIN
from ecgstream.stream.blocks import Block, BlockDecoder
from ecgstream.stream.packed import is_packed, start_packing, stop_packing, unpacked, unpacker
from ecgstream.stream.reader import Frame, FrameReader
from tests.signals import synthetic_ecg


def packed_stream(recording, **options):
    encoder = Encoder(recording.fs, recording.leads, **options)
    start_packing(encoder)
    return encoder.push(recording) + encoder.flush()


def frames_in(data):
    header, *items = FrameReader().feed(data)
    return header, [item for item in items if isinstance(item, Frame)]


@pytest.mark.parametrize("options", [{}, {"effort": "fast"}, {"max_rms": 5}])
def test_every_width_and_gap_decodes_exactly_with_the_codec_and_without(options):
    rng = np.random.default_rng(3)
    tops = np.repeat(np.minimum(SAMPLE_MIN + (1 << np.arange(26)), SAMPLE_MAX + 1), 50)[:-7]
    samples = rng.integers(SAMPLE_MIN, tops[:, None], (len(tops), 3))
    samples[-2:, 0] = SAMPLE_MIN, SAMPLE_MAX
    valid = rng.random(samples.shape) < 0.9
    valid[100:150], valid[200:250, 0], valid[-2:] = False, False, True
    data = packed_stream(Recording(samples, 25, valid=valid), **options)
    got = ecgstream.decode(data)
    assert np.array_equal(got.valid, valid)
    assert np.array_equal(got.samples[valid], samples[valid])
    [block] = [item for item in unpacked(data) if isinstance(item, Block)]
    assert np.array_equal(np.stack(block.signals, axis=1)[valid], samples[valid])


def test_cut_and_damaged_payloads_are_judged_as_the_codec_judges_them():
    rng = np.random.default_rng(4)
    noise = rng.integers(SAMPLE_MIN, SAMPLE_MAX, (6, 2))
    header, [frame] = frames_in(ecgstream.encode(noise, 3))
    assert is_packed(header, frame)
    assert frame.payload[1] & 1  # one range for all leads, which our own packer never writes
    payloads = [frame.payload[:size] for size in range(1, len(frame.payload) + 1)]
    for bit in range(8, 8 * len(frame.payload)):
        flipped = int.from_bytes(frame.payload, "little") ^ 1 << bit
        payloads.append(flipped.to_bytes(len(frame.payload), "little"))

    def outcome(items):
        return np.stack(items[-1].signals).tolist() if isinstance(items[-1], Block) else None

    for payload in [*payloads, frame.payload + b"\1"]:
        changed = frame._replace(payload=payload)
        expected = outcome(list(BlockDecoder().decode([header, changed])))
        assert outcome(list(unpacker(header).decode([changed]))) == expected


@pytest.mark.parametrize("options", [{}, {"max_rms": 5}])
def test_the_codec_takes_over_at_a_restart_point_in_mid_segment(options):
    samples, encoder = synthetic_ecg(20, 250), Encoder(250, 1, **options)
    start_packing(encoder)
    data = encoder.push(samples[:1700])
    stop_packing(encoder)
    data += encoder.push(samples[1700:]) + encoder.flush()
    header, frames = frames_in(data)
    assert [is_packed(header, frame) for frame in frames] == [True] * 3 + [False] * 7
    assert [frame.start for frame in frames if frame.restart] == [0, 1500]
    expected = ecgstream.decode(
        ecgstream.encode(samples[1500:], 250, segment_s=2, **options)
    ).samples
    assert np.array_equal(ecgstream.decode(data).samples, np.vstack([samples[:1500], expected]))


def test_exactly_the_frames_over_a_cap_say_so():
    samples = np.random.default_rng(5).integers(0, 1 << np.repeat(np.arange(12), 200))
    data = packed_stream(Recording(samples, 100), max_bit_rate=600)
    marked = [event.cap_exceeded for event in Decoder().feed(data) if isinstance(event, Segment)]
    assert marked == [len(wire) + 1 > 600 * 2 / 8 for wire in data.split(b"\0")[1:13]]
    assert 0 < sum(marked) < len(marked)
