from datetime import UTC, datetime, time, timedelta, timezone
from itertools import pairwise

import numpy as np
import pytest

import ecgstream
from ecgstream import Annotation, Decoder, Encoder, End, Gap, GapCause, Lead, Metadata, Recording
from tests.signals import synthetic_ecg, worst_segment_rms

EXACT = {"method": "dwt-rle", "max_rms": 0}
BOUNDED = [
    {"method": method, "max_rms": 4}
    for method in ("beat", "dct-rle", "dwt-rle", "dct-arith", "dwt-arith")
]


def with_gaps(samples):
    valid = np.ones(samples.shape, bool)
    valid[:3] = valid[700:2300, 0] = valid[3000:3100:2, 1] = valid[-1] = False
    return valid


@pytest.mark.parametrize("options", BOUNDED, ids=str)
def test_bytes_do_not_depend_on_blocks_or_workers(options):
    samples = synthetic_ecg(21.3, leads=2)
    valid = with_gaps(samples)
    options = {**options, "segment_s": 1, "restart_s": 4}
    whole = ecgstream.encode(Recording(samples, 360, valid=valid), **options)
    rng = np.random.default_rng(0)
    for blocks, workers in ((1, 2), (3, 3), (40, 1), (900, 1)):
        encoder = Encoder(360, leads=2, workers=workers, **options)
        cuts = [0, *sorted(rng.integers(0, len(samples), blocks - 1)), len(samples)]
        parts = [encoder.push(samples[a:b], valid[a:b]) for a, b in pairwise(cuts)]
        assert b"".join(parts) + encoder.flush() == whole
    decoded = ecgstream.decode(whole)
    np.testing.assert_array_equal(decoded.valid, valid)
    np.testing.assert_array_equal(ecgstream.decode(whole, workers=3).samples, decoded.samples)
    assert worst_segment_rms(samples, decoded, 360) <= 4


@pytest.mark.parametrize("options", BOUNDED, ids=str)
@pytest.mark.parametrize("chunk_bytes", [1, 61, 1 << 20])
def test_events_do_not_depend_on_chunks(options, chunk_bytes):
    data = ecgstream.encode(synthetic_ecg(5.5, leads=2), 360, segment_s=1, restart_s=3, **options)
    decoder = Decoder()
    events = [
        event
        for at in range(0, len(data), chunk_bytes)
        for event in decoder.feed(data[at : at + chunk_bytes])
    ]
    header, *segments, end = events
    assert (header.fs, header.method, header.segment_samples) == (360, options["method"], 360)
    assert [segment.start for segment in segments] == list(range(0, 1980, 360))
    assert end == End(1980)
    assert decoder.close() == []
    joined = np.concatenate([segment.samples for segment in segments])
    np.testing.assert_array_equal(joined, ecgstream.decode(data).samples)


def test_a_frame_comes_out_with_its_last_sample_and_memory_can_be_reused():
    encoder, block = Encoder(100, segment_s=0.1, **EXACT), np.empty(1, np.int32)
    out = []
    for value in range(25):
        block[0] = value
        out.append(encoder.push(block))
    assert [at for at, data in enumerate(out) if data] == [9, 19]
    data = b"".join(out) + encoder.flush()
    assert ecgstream.decode(data).samples[:, 0].tolist() == list(range(25))


def test_gaps_keep_their_place_lead_and_cause():
    encoder = Encoder(100, leads=2, segment_s=1, **EXACT)
    data = encoder.push(np.ones((50, 2), int))
    data += encoder.skip(200)
    data += encoder.push(np.ones((10, 2), int), [[True, False]] * 10, GapCause.LEAD_OFF)
    data += encoder.flush()
    recording = ecgstream.decode(data)
    assert recording.gaps == [
        Gap(50, 200, None, GapCause.DROPPED),
        Gap(250, 10, 1, GapCause.LEAD_OFF),
    ]
    assert np.isnan(recording.physical()).sum(axis=0).tolist() == [200, 210]
    assert (recording.samples[~recording.valid] < -(1 << 30)).all()
    reported = [event for event in Decoder().feed(data) if isinstance(event, Gap)]
    assert [(gap.start, gap.length) for gap in reported] == [
        *((50, 50), (100, 100), (200, 50), (250, 10))
    ]


def test_masked_samples_are_gaps():
    samples = np.ma.masked_invalid([1.0, np.nan, 3.0])
    assert ecgstream.decode(ecgstream.encode(samples, 1, **EXACT)).gaps == [Gap(1, 1)]


@pytest.mark.parametrize(
    "start_time",
    [
        None,
        time(17, 27, 45, 1000),
        datetime(1961, 8, 15, 17, 27, 45),
        datetime(2026, 1, 2, 3, 4, 5, 678901, UTC),
        datetime(2026, 1, 2, tzinfo=timezone(timedelta(hours=-3.5))),
    ],
)
def test_the_description_comes_back_exactly(start_time):
    leads = (
        Lead("MLII", 200, 1024, "mV", 11),
        Lead("MLII", 200, 1024, "mV", 11),
        Lead("Ableitung Ä\n", 14184.489795918365, -67519, "µV", 24),
        Lead("", -1.5e-9, 0.25, "mmHg"),
        Lead(),
    )
    metadata = Metadata(("a comment",), (Annotation(0.25, "note", symbol="N"),), 513.7)
    original = Recording(np.eye(5, dtype=int), 513.625, leads, start_time=start_time)
    original.metadata = metadata
    decoded = ecgstream.decode(ecgstream.encode(original, **EXACT))
    assert (decoded.fs, decoded.leads, decoded.metadata) == (513.625, leads, metadata)
    assert repr(decoded.start_time) == repr(start_time)


@pytest.mark.parametrize("options", BOUNDED, ids=str)
def test_leads_keep_their_own_rates(options):
    fast, slow = synthetic_ecg(5, fs=500)[:, 0], np.ma.masked_equal(np.arange(625), 300)
    leads = [Lead("II", rate_multiple=4), Lead("Resp")]
    original = Recording.from_leads([fast, slow], 125, leads)
    decoded = ecgstream.decode(ecgstream.encode(original, segment_s=2, **options))
    assert (len(decoded), decoded.lead(0).fs, decoded.gaps) == (625, 500, [Gap(300, 1, 1)])
    assert worst_segment_rms(fast, decoded.lead(0), 1000) <= 4
    assert worst_segment_rms(slow.data, decoded.lead(1), 250) <= 4
    with pytest.raises(ecgstream.InputError, match=r"different rates.*lead\(i\)"):
        _ = decoded.samples


def test_sixty_four_leads_of_twenty_four_bits():
    samples = np.random.default_rng(0).integers(-(1 << 23), 1 << 23, (300, 64))
    decoded = ecgstream.decode(ecgstream.encode(samples, 250, segment_s=1, **EXACT))
    np.testing.assert_array_equal(decoded.samples, samples)


def test_a_bound_in_volts_follows_each_leads_gain():
    samples = synthetic_ecg(10, leads=2, gain=2000, noise=30)
    original = Recording(samples, 360, [Lead(gain=200, unit="mv"), Lead(gain=-2, unit="uV")])
    decoded = ecgstream.decode(ecgstream.encode(original, method="dct-rle", max_rms="0.025 mV"))
    assert 4.5 < worst_segment_rms(samples[:, 0], decoded.lead(0), 3600) <= 5
    assert 45 < worst_segment_rms(samples[:, 1], decoded.lead(1), 3600) <= 50


def test_an_encoder_that_got_nothing_gives_an_empty_stream():
    encoder = Encoder(360, leads=2, **EXACT)
    assert ecgstream.decode(encoder.flush()).samples.shape == (0, 2)
    assert encoder.flush() == b""
