"""Lossless `beat` spends no bits on levels that a lead does not use."""

import numpy as np
import pytest

import ecgstream
from ecgstream import Decoder, Encoder, Header, Lead, OptionError, Recording
from ecgstream.limits import SAMPLE_MAX, SAMPLE_MIN
from ecgstream.stream.overrun import Relief, relieve
from ecgstream.stream.packed import start_packing, stop_packing
from tests.fuzz.forge import taken_apart
from tests.plain_decoder.cases import CASES, in_microvolts, limb_leads, rounded_twice
from tests.signals import hard_signals, synthetic_ecg, toy_ecg

COUNTS = toy_ecg()[: 60 * 360].astype(np.int64) - 1024
SCALES = {
    "wasted bits": lambda x: x << 12,
    "a factor and an offset": lambda x: 7 * x + 3,
    "microvolts": in_microvolts,
    "cut towards zero": lambda x: np.trunc(x * 4.88),
    "two roundings": rounded_twice,
    "a negative factor": lambda x: np.rint(x * -4.88),
    "single precision": lambda x: np.rint((x / 204.8).astype(np.float32) * np.float32(1e6)),
    "nanovolts": lambda x: np.rint(x * 4882.8125),
    "missing codes": lambda x: x + x // 2,
    "clipped wasted bits": lambda x: np.minimum(x << 6, 2**13 - 1),
}
efforts = pytest.mark.parametrize("effort", ["default", "fast"])


def exactly(samples, fs=360, **options):
    samples = np.asarray(samples).astype(np.int32)
    data = ecgstream.encode(samples, fs, **options)
    assert np.array_equal(ecgstream.decode(data).samples.reshape(samples.shape), samples)
    return data


def announced(data):
    return [frame.has_palettes for frame in taken_apart(data)[1] if frame.restart]


@efforts
@pytest.mark.parametrize(("segment_s", "most"), [(10, 1.05), (2, 1.1)])
@pytest.mark.parametrize("scale", SCALES)
def test_a_rescaled_lead_costs_about_what_its_counts_do(scale, segment_s, most, effort):
    options = {"effort": effort, "segment_s": segment_s}
    x = toy_ecg().astype(np.int64) - 1024
    assert len(exactly(SCALES[scale](x), **options)) < most * len(exactly(x, **options))


@efforts
def test_leads_that_were_derived_after_rescaling_stay_as_cheap(effort):
    x = limb_leads().samples

    def derived_bytes(**options):
        sizes = (len(exactly(x[:, :n], 250, effort=effort, **options)) for n in (2, 6))
        return abs(np.subtract(*sizes))

    assert announced(exactly(x, 250, effort=effort)) == [True]
    assert derived_bytes() <= derived_bytes(level_coding="off") + 8


def test_leads_that_were_derived_before_rescaling_cost_little():
    one, two = synthetic_ecg(20, 360, 2, noise=3).T
    x = in_microvolts(np.transpose([one, two, two - one]))
    assert len(exactly(x)) < 1.06 * len(exactly(x[:, :2]))


@efforts
@pytest.mark.parametrize("scale", ["wasted bits", "microvolts"])
def test_a_level_that_was_never_seen_is_exact_and_costs_little(scale, effort):
    x = SCALES[scale](COUNTS).astype(int)
    strayed = x.copy()
    strayed[[5000, 9000, 13_000, 17_000]] += 1
    assert len(exactly(strayed, effort=effort)) < 1.05 * len(exactly(x, effort=effort))
    strayed[[7000, 7001]] = SAMPLE_MIN, SAMPLE_MAX
    exactly(strayed, effort=effort)


@efforts
@pytest.mark.parametrize("segment_s", [0.1, 2, 10])
def test_where_it_does_not_pay_the_stream_is_that_without_it(segment_s, effort):
    noise, sparse = hard_signals(4000)["noise"], synthetic_ecg(10, gain=1e6, noise=500)
    for x in (COUNTS, noise, sparse, np.zeros(4000), synthetic_ecg(10, 360, 3)):
        options = {"effort": effort, "segment_s": segment_s}
        assert exactly(x, **options) == exactly(x, level_coding="off", **options)


@efforts
def test_it_can_be_turned_off(effort):
    data = exactly(COUNTS << 4, effort=effort, level_coding="off")
    assert announced(data) == [False]
    assert "level_coding" not in taken_apart(data)[0].options
    with pytest.raises(OptionError, match="level_coding must be one of auto, off"):
        exactly(COUNTS, level_coding="on")


def test_the_flag_turns_it_off(cli, tmp_path):
    np.save(tmp_path / "in.npy", (COUNTS << 4).astype(np.int32))
    for name in ("auto", "off"):
        path = tmp_path / f"{name}.ecgs"
        outcome = cli(
            "encode", tmp_path / "in.npy", "--fs", 360, "--level-coding", name, "-o", path
        )
        assert outcome.status == 0
        assert announced(path.read_bytes()) == [name == "auto"]


def test_a_lossy_stream_does_not_use_it():
    assert announced(ecgstream.encode(COUNTS << 4, 360, max_error=1)) == [False]
    assert announced(exactly(COUNTS << 4, max_error=0)) == [True]


def test_groups_with_it_and_without_are_one_stream(cli, tmp_path):
    x = np.concatenate([COUNTS, in_microvolts(COUNTS), COUNTS, COUNTS << 3]).astype(np.int32)
    data = exactly(x, restart_s=30)
    assert announced(data) == [False, False, True, True] * 2
    assert sum(isinstance(event, Header) for event in Decoder().feed(data)) == 1
    (tmp_path / "in.ecgs").write_bytes(data)
    part = tmp_path / "part.npy"
    assert cli("decode", tmp_path / "in.ecgs", "--start", 100, "--end", 190, "-o", part).status == 0
    assert np.array_equal(np.load(part).ravel(), x[100 * 360 : 190 * 360])


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("levels-")])
def test_neither_blocks_nor_workers_change_the_bytes(name):
    recording, options = CASES[name]
    options = options | {"restart_s": 3 * options["segment_s"]}
    data = ecgstream.encode(recording, **options)
    assert any(announced(data))
    assert ecgstream.encode(recording, workers=3, **options) == data
    assert ecgstream.decode(data, workers=3).samples.tolist() == recording.samples.tolist()
    encoder = Encoder(recording.fs, recording.leads, **options)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(recording), 12))
    blocks = zip(np.split(recording.samples, cuts), np.split(recording.valid, cuts), strict=True)
    assert b"".join([*(encoder.push(*block) for block in blocks), encoder.flush()]) == data


@efforts
def test_a_gain_that_changes_within_a_segment_costs_little(effort):
    x = np.concatenate([in_microvolts(COUNTS[:9777]), np.rint(COUNTS[9777:] * 9.76)])
    assert len(exactly(x, effort=effort)) < 1.15 * len(exactly(COUNTS, effort=effort))


def test_a_live_stream_goes_through_packing_relief_and_forced_restarts():
    leads = [Lead(), Lead(rate_multiple=2)]
    signals = [np.ma.array(in_microvolts(COUNTS[:7200]), dtype=np.int32), COUNTS[:14_400] << 4]
    signals[0][3000:4000] = np.ma.masked
    changes = {
        0: start_packing,
        1440: stop_packing,
        2880: Encoder.restart,
        5040: lambda encoder: relieve(encoder, Relief(fast=True), lambda *_: None),
    }

    def in_blocks(size):
        encoder, data = Encoder(360, leads), b""
        for at in range(0, 7200, size):
            if at in changes:
                changes[at](encoder)
            parts = signals[0][at : at + size], signals[1][2 * at : 2 * (at + size)]
            data += encoder.push(Recording.from_leads(parts, 360, leads))
        return data + encoder.flush()

    data = in_blocks(720)
    assert in_blocks(90) == data
    assert announced(data) == [False, True, True, True]
    for index, signal in enumerate(signals):
        lead = ecgstream.decode(data).lead(index)
        assert np.array_equal(lead.valid[:, 0], ~np.ma.getmaskarray(signal))
        assert np.array_equal(lead.samples[lead.valid], np.ma.compressed(signal))


@pytest.mark.parametrize("priority", ["rate", "error"])
def test_the_announcement_counts_against_a_cap(priority):
    x = in_microvolts(COUNTS[:3600]).astype(np.int32)
    options = {"segment_s": 1, "restart_s": 2, "priority": priority}
    free = [len(wire) + 1 for wire in exactly(x, segment_s=1, restart_s=2).split(b"\0")[1:11]]
    for cap_bytes in range(min(free) - 2, max(free) + 12):
        data = ecgstream.encode(x, 360, max_bit_rate=8 * cap_bytes, **options)
        segments = [e for e in Decoder().feed(data) if isinstance(e, ecgstream.Segment)]
        for segment, wire in zip(segments, data.split(b"\0")[1:], strict=False):
            assert segment.cap_exceeded or len(wire) + 1 <= cap_bytes
            original = x[segment.start : segment.start + len(segment)]
            assert segment.bound_missed or np.array_equal(segment.samples.ravel(), original)
