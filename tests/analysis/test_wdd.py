import numpy as np
import pytest

from bench.diagnostic import harm_and_noise, qrs_prolonged, st_raised, without_p
from ecgstream.analysis.features import FEATURES, PShape, StShape, TShape
from ecgstream.analysis.trace import resampled
from ecgstream.analysis.wdd import FLOORS, PENALTIES, WEIGHTS, WddSettings, pair_beats
from tests.signals import hard_signals, synthetic_ecg, toy_ecg

PHASE_S = (np.arange(2500) / 250 - 0.15) % 0.81 - 0.35


def trace(omit="", **keywords):
    """At 250 Hz, in uV."""
    omitted = [(number, omit) for number in range(-1, 13)]
    keywords = {"gain": 1000, "noise": 0, "omit": omitted, **keywords}
    return synthetic_ecg(10, 250, **keywords)[:, 0].astype(float)


def bump(centre_s, height_uv, width_s):
    return height_uv * np.exp(-0.5 * ((PHASE_S - centre_s) / width_s) ** 2)


def usual_features(signal):
    return {name: np.median(values) for name, values in pair_beats(signal, signal, 1).other.items()}


def test_the_features_of_a_known_beat():
    found = usual_features(trace())
    assert tuple(found) == FEATURES
    assert len(FEATURES) == 18
    times_ms = [found[name] for name in FEATURES[:6]]
    assert times_ms == pytest.approx([810, 110, 415, 325, 100, 165], abs=12)
    classes = [found[name] for name in FEATURES[6:12]]
    assert classes == [3, -1, 0, TShape.POSITIVE, PShape.POSITIVE, StShape.FLAT]
    sizes_uv = [found[name] for name in FEATURES[12:17]]
    assert sizes_uv == pytest.approx([1050, -220, 130, 260, 0], abs=35)


@pytest.mark.parametrize(
    ("omit", "added", "name", "wanted"),
    [
        ("T", bump(0.27, -300, 0.045), "t_shape", TShape.NEGATIVE),
        ("T", 0, "t_shape", TShape.FLAT),
        ("P", 0, "p_shape", PShape.FLAT),
        ("P", bump(-0.17, -150, 0.022), "p_shape", PShape.NEGATIVE),
        ("P", bump(-0.17, 400, 0.022), "p_shape", PShape.PEAKED_POSITIVE),
        (
            "P",
            bump(-0.195, 200, 0.011) + bump(-0.15, 200, 0.011),
            "p_shape",
            PShape.NOTCHED_POSITIVE,
        ),
        (
            "P",
            bump(-0.19, 150, 0.016) - bump(-0.14, 150, 0.016),
            "p_shape",
            PShape.BIPHASIC_POSITIVE,
        ),
        ("", bump(0.22, 200, 0.07), "st_shape", StShape.RISING),
        ("", bump(0.22, -200, 0.07), "st_shape", StShape.FALLING),
        ("", bump(0.115, 90, 0.035), "st_shape", StShape.CONVEX),
        ("", bump(0.115, -90, 0.035), "st_shape", StShape.CONCAVE),
        ("Q", 0, "first_peak_sign", 1),
        ("Q", bump(-0.035, 300, 0.022), "delta_wave", 1),
        ("", bump(0.055, 400, 0.008), "qrs_peaks", 4),
    ],
)
def test_shapes(omit, added, name, wanted):
    assert usual_features(trace(omit) + added)[name] == wanted


def test_the_formula_by_hand():
    ours = {name: np.zeros(1) for name in FEATURES} | {"qrs_ms": np.array([80.0])}
    changed = {"qrs_ms": 100.0, "st_uv": -100.0, "t_shape": 2.0}
    theirs = ours | {name: np.array([value]) for name, value in changed.items()}
    assert WddSettings().terms(ours, theirs).sum() == pytest.approx(
        100 * (0.2**2 + 0.5**2 + 0.4**2) / 19.5
    )
    own = WddSettings(dict.fromkeys(FEATURES, 0) | {"st_uv": 1}, dict.fromkeys(FLOORS, 0))
    assert own.terms(ours, theirs).sum() == 100
    assert {*FLOORS, *PENALTIES} == set(WEIGHTS)
    assert all((m == m.T).all() and not m.diagonal().any() for m in PENALTIES.values())


@pytest.mark.parametrize("uv_per_count", [5, None])
def test_identical_signals_score_zero(uv_per_count):
    real = resampled(toy_ecg().astype(float), 75000)
    assert pair_beats(real, real, uv_per_count).wdd() == 0
    for signal in hard_signals(3000).values():
        assert not pair_beats(signal * 1.0, signal * 1.0, uv_per_count).wdd() > 0


@pytest.mark.parametrize("harm", [without_p, st_raised, qrs_prolonged])
@pytest.mark.parametrize("real", [False, True])
def test_harm_outweighs_noise_of_the_same_prdn(harm, real):
    signal = toy_ecg()[:21600] if real else synthetic_ecg(30)[:, 0]
    harmed, noisy = harm_and_noise(signal.astype(float), harm)
    assert harmed > 1.5 * noisy > 0


def test_lost_and_invented_beats_count_in_full():
    whole, short = trace(), synthetic_ecg(10, 250, gain=1000, noise=0, omit=[(5, "PQRST")])[:, 0]
    forward, backward = pair_beats(whole, short * 1.0, 1), pair_beats(short * 1.0, whole, 1)
    assert forward.lost / 250 == pytest.approx([4.55], abs=0.02)
    assert backward.invented / 250 == pytest.approx([4.55], abs=0.02)
    assert [forward.wdd(), backward.wdd()] == pytest.approx([100 / 12] * 2, abs=0.1)
    assert pair_beats(whole, np.zeros(2500), 1).wdd() == 100
