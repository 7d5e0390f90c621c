"""What holds for each of qrs-dwt, fractal, single-cycle, wavelet-rle and spiht."""

import re

import numpy as np
import pytest
import wfdb

import ecgstream
from ecgstream.limits import SAMPLE_MAX, SAMPLE_MIN
from tests.codecs.payloads import decode_payload, encode_payload, prdn, ratio_and_prdn
from tests.fuzz import forge
from tests.signals import hard_signals, synthetic_ecg, toy_ecg

METHODS = ["qrs-dwt", "fractal", "single-cycle", "wavelet-rle", "spiht"]
each_method = pytest.mark.parametrize("method", METHODS)


@each_method
@pytest.mark.parametrize("segment_s", [2, 10])
def test_the_defaults_compress_a_real_ecg(method, segment_s):
    ratio, error = ratio_and_prdn(toy_ecg()[:21600], method, segment_s=segment_s)
    assert ratio > 4
    assert error < 11


@each_method
@pytest.mark.parametrize(
    ("fs", "gain", "offset"), [(100, 200, 0), (513.625, 4e6, -2_000_000), (8000, 200, 16_000_000)]
)
def test_any_rate_scale_and_offset(method, fs, gain, offset):
    samples = synthetic_ecg(4, fs, gain=gain, noise=gain / 200) + offset
    data = ecgstream.encode(samples, fs, method)
    assert prdn(samples, ecgstream.decode(data).samples) < (45 if fs == 100 else 13)
    assert len(data) < samples.size * (2 if gain > 200 else 1)


@each_method
def test_blocks_and_workers_change_no_byte(method):
    samples = synthetic_ecg(9.1, leads=3)
    encoder = ecgstream.Encoder(360, 3, method, restart_s=4)
    live = b"".join(map(encoder.push, np.array_split(samples, 23))) + encoder.flush()
    assert live == ecgstream.encode(samples, 360, method, segment_s=2, restart_s=4, workers=2)


@each_method
def test_gaps_stay_gaps_and_what_is_left_comes_back(method):
    samples = synthetic_ecg(8.01, leads=3)
    valid = np.ones(samples.shape, bool)
    valid[3:720, 0] = valid[720:1440] = valid[1500:1700, 1] = valid[2160:2880, 2] = False
    encoder = ecgstream.Encoder(360, 3, method)
    decoded = ecgstream.decode(encoder.push(samples, valid) + encoder.flush())
    np.testing.assert_array_equal(decoded.valid, valid)
    assert prdn(samples[valid], decoded.samples[valid]) < 20
    np.testing.assert_allclose(decoded.samples[:3, 0], samples[:3, 0], atol=2)


@each_method
def test_pieces_of_every_short_length(method):
    ramp = 1000 + 3 * np.arange(140)
    for length in range(140):
        payload = encode_payload(method, [ramp[:length]])
        (decoded,) = decode_payload(method, payload, [length])
        assert np.sum((decoded - ramp[:length]) ** 2) <= length * (1 + 0.2 * length) ** 2, length


@each_method
def test_signals_without_beats_come_back(method):
    signals = hard_signals(3700)
    samples = np.column_stack(list(signals.values()))
    data = ecgstream.encode(samples, 360, method)
    decoded = dict(zip(signals, ecgstream.decode(data).samples.T, strict=True))
    assert len(data) < samples.size * 25 / 8
    np.testing.assert_array_equal(decoded.pop("flat"), signals["flat"])
    for name, values in decoded.items():
        # At about a bit a sample, little of a signal that fills the whole band can be kept.
        assert prdn(signals[name], values) < (12 if name in ("walk", "fibrillation") else 100), name


@each_method
def test_any_bytes_are_safe_and_most_are_refused(method):
    rng = np.random.default_rng(1)
    pieces = list(synthetic_ecg(3, leads=2).T)
    payload, counts = encode_payload(method, pieces), [len(piece) for piece in pieces]
    refused = 0
    for _ in range(600):
        damaged = bytearray(payload[: rng.integers(1, 3 * len(payload))])
        for at in rng.integers(0, rng.integers(1, len(damaged) + 1), rng.integers(1, 6)):
            damaged[at] = rng.integers(256)
        decoded = decode_payload(method, damaged, counts)
        refused += decoded is None
        assert all(SAMPLE_MIN <= p.min() <= p.max() <= SAMPLE_MAX for p in decoded or [])
    assert refused > 30
    assert decode_payload(method, payload + b"\1", counts) is None


@each_method
@pytest.mark.parametrize("bound", ["max_rms", "max_error", "max_prdn", "max_bit_rate"])
def test_a_bound_that_is_not_kept_is_refused(method, bound):
    if (method, bound) == ("single-cycle", "max_prdn"):
        assert ecgstream.Encoder(360, 1, method, max_prdn=5).header.options == {"max_prdn": 5}
        return
    with pytest.raises(ecgstream.OptionError, match=f"{method} cannot promise {bound}"):
        ecgstream.Encoder(360, 1, method, **{bound: 5})


@pytest.mark.parametrize("method", ["fractal", "single-cycle", "spiht"])
@pytest.mark.parametrize("fs", [128, 360, 513.625])
def test_short_segments_are_refused_by_naming_one_that_works(method, fs):
    with pytest.raises(ecgstream.OptionError, match="needs longer segments") as refusal:
        ecgstream.Encoder(fs, 1, method, segment_s=0.05)
    shortest_s = float(re.search(r"segment_s=(\S+)$", str(refusal.value))[1])
    ecgstream.Encoder(fs, 1, method, segment_s=shortest_s)
    with pytest.raises(ecgstream.OptionError, match="needs longer segments"):
        ecgstream.Encoder(fs, 1, method, segment_s=shortest_s - 2 / fs)


@pytest.mark.parametrize(
    ("method", "options", "longest_s"),
    [
        ("dct-rle", {}, 16.384),
        ("dct-arith", {}, 16.384),
        ("dct-rle-huffman", {}, 4.096),
        ("fractal", {"iterations": 15}, 17.476),
        ("fractal", {"iterations": 100}, 2.621),
    ],
)
def test_segments_that_would_hold_a_decoder_up_are_refused(method, options, longest_s):
    with pytest.raises(ecgstream.OptionError, match=f"the longest is segment_s={longest_s}$"):
        ecgstream.Encoder(8000, 64, method, segment_s=longest_s + 0.001, **options)
    ecgstream.Encoder(8000, 64, method, segment_s=longest_s, **options)
    largest = ecgstream.Header(8000, (ecgstream.Lead(),) * 32, method, options, 1 << 20)
    with pytest.raises(ecgstream.EcgStreamError, match="samples in a segment"):
        ecgstream.decode(forge.stream(largest, [b"\1\0"]))


@pytest.mark.parametrize("value", [1, 2.5, 1000.4, "17.5", "many", 1025, True, float("nan")])
def test_a_block_size_is_whole_and_in_range(value):
    with pytest.raises(ecgstream.OptionError, match="block_size must be a whole number from 2"):
        ecgstream.Encoder(360, 1, "fractal", block_size=value)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("qrs-dwt", {"weight": 2.5, "prd": "raw"}),
        ("fractal", {"block_size": 9, "jump": 2, "iterations": 12}),
        ("single-cycle", {"block_size": 9, "jump": 2}),
        ("wavelet-rle", {"levels": 5, "coefficient_bits": 10}),
        ("spiht", {"bits_per_sample": 1.5}),
    ],
)
def test_options_from_the_command_line(cli, tmp_path, method, options):
    samples, source, out = synthetic_ecg(5), tmp_path / "in.npy", tmp_path / "out.ecgs"
    np.save(source, samples)
    flags = [word for item in options.items() for word in ("--option", "{}={}".format(*item))]
    assert cli("encode", source, "-o", out, "--fs", 360, "--method", method, *flags).status == 0
    expected = ecgstream.decode(ecgstream.encode(samples, 360, method, **options)).samples
    np.testing.assert_array_equal(ecgstream.read(out).samples, expected)
    assert prdn(samples, expected) < 15


def test_every_record_of_mit_bih_round_trips(data_dir):
    """The first minute; `python -m bench round_trips` does the whole of each."""
    headers = sorted((data_dir / "mitdb").glob("*.hea"))
    assert len(headers) == 48
    for header in headers:
        samples = wfdb.rdrecord(header.with_suffix(""), physical=False, sampto=21600).d_signal
        for method in METHODS:
            ratio, error = ratio_and_prdn(samples[:, 0], method)
            assert ratio > 3.5, (header.stem, method)
            assert error < 30, (header.stem, method)
