import json
import subprocess
import sys

import numpy as np
import pytest
import pywt

import ecgstream
from bench.diagnostic import qrs_prolonged, st_raised
from ecgstream import Lead, Recording
from ecgstream.analysis.delineation import delineate
from ecgstream.quality.diagnosis import DiagnosisTally, diagnose, wave_figures, worst_beats
from tests.signals import hard_signals, synthetic_ecg, toy_ecg

MV = Lead("II", 200, unit="mV")


def recording(samples, lead=MV, **keywords):
    return Recording(np.rint(samples).astype(np.int32), 360, [lead], **keywords)


def figures(original, other):
    return wave_figures(diagnose(original, other))


def harmed(signal, harm):
    return harm(signal, np.arange(len(signal)) / 360, delineate(signal, 360))


def test_changes_come_in_ms_and_uv():
    signal = synthetic_ecg(20, noise=0.3)[:, 0].astype(float)
    raised = harmed(signal, st_raised)
    assert figures(recording(signal), recording(raised)).changes["st_uv"].mean == pytest.approx(
        100, abs=10
    )
    changes = figures(recording(signal), recording(harmed(signal, qrs_prolonged))).changes
    assert changes["qrs_ms"].mean == pytest.approx(40, abs=8)
    assert max(changes["qt_ms"].mean_absolute, changes["pr_ms"].mean_absolute) < 3
    # P comes 20 ms sooner, and T 20 ms later.
    time_s = np.arange(len(signal)) / 360
    shift_s = np.interp(
        (time_s - 0.5) % 0.81, [0.08, 0.14, 0.42, 0.52, 0.71, 0.74], [0, 1, 1, -1, -1, 0]
    )
    moved = np.interp(time_s - 0.02 * shift_s, time_s, signal)
    changes = figures(recording(signal), recording(moved)).changes
    assert [changes["qt_ms"].mean, changes["pr_ms"].mean] == pytest.approx([20, 20], abs=4)
    upside_down = Lead("II", -200, unit="mV")
    found = figures(recording(signal, upside_down), recording(raised, upside_down))
    assert found.changes["st_uv"].mean == pytest.approx(-100, abs=10)


def test_the_st_level_moves_no_further_than_the_samples_do():
    original = toy_ecg()[:21600]  # its wide beats have no clear end
    other = original + np.random.default_rng(1).integers(-10, 11, len(original))
    changes = figures(recording(original), recording(other)).changes
    assert abs(changes["qrs_ms"].worst) > 30
    assert abs(changes["st_uv"].worst) < 50


def test_an_uncalibrated_lead_has_a_wdd_but_no_microvolts():
    signal = synthetic_ecg(20)[:, 0].astype(float)
    raised = harmed(signal, st_raised)
    small, large = (
        figures(recording(signal * k, Lead()), recording(raised * k, Lead())) for k in (3, 900)
    )
    assert small.wdd == pytest.approx(large.wdd, rel=0.05)
    assert small.wdd > 1
    assert (small.changes["st_uv"].beats, small.changes["qrs_ms"].beats) == (0, small.beats)


def test_each_beat_counts_once_however_the_blocks_fall():
    original = synthetic_ecg(200)
    other = synthetic_ecg(200, omit=[(74, "PQRST"), (150, "P")])
    whole = diagnose(recording(original), recording(other))
    tally = DiagnosisTally(360, [MV])
    for first in range(0, len(original), 1777):
        tally.add(*(recording(side[first : first + 1777]) for side in (original, other)))
    assert wave_figures(tally.finish()) == wave_figures(whole)
    found = wave_figures(whole)
    assert (found.beats + found.unmeasured_beats, found.lost_beats, found.lost_p_waves) == (
        246,
        1,
        1,
    )
    lost, no_p = worst_beats(whole, 2)
    assert (lost.cause, lost.wdd, no_p.cause) == ("lost", 100, "p_ms")
    assert [lost.time_s, no_p.time_s] == pytest.approx([60.44, 122.0], abs=0.02)
    assert sum(no_p.wdd_by_feature.values()) == pytest.approx(no_p.wdd)


def test_beats_in_a_gap_are_lost_unless_the_original_has_the_gap_too():
    samples = synthetic_ecg(20)
    valid = np.ones(len(samples), bool)
    valid[1800:2900] = False  # four beats
    whole, broken = recording(samples), recording(samples, valid=valid)
    found = figures(whole, broken)
    assert (found.lost_beats, found.invented_beats) == (4, 0)
    assert found.wdd == pytest.approx(400 / (found.beats + 4), abs=0.05)
    for other in (whole, broken):
        found = figures(broken, other)
        assert (found.wdd, found.wedd, found.lost_beats, found.invented_beats) == (0, 0, 0, 0)
    nothing = recording(samples, valid=np.zeros(len(samples), bool))
    assert figures(whole, nothing).wdd == 100
    assert np.isnan(figures(nothing, whole).wdd)


@pytest.mark.parametrize(
    ("lead", "fs", "reason"),
    [
        (Lead("ABP", 10, unit="mmHg"), 360, "mmHg"),
        (Lead("EEG Fpz", 200, unit="uV"), 360, "name"),
        (Lead("PLETH"), 360, "name"),
        (MV, 60, "60 Hz"),
        (Lead("ECG", 1, unit="NU"), 360, None),
        (Lead("heart"), 360, None),
    ],
)
def test_leads_that_are_no_ecg_are_skipped_with_the_reason(lead, fs, reason):
    both = Recording(synthetic_ecg(5, fs), fs, [lead])
    skipped = diagnose(both, both)[0].skipped
    assert reason in skipped if reason else skipped is None


@pytest.mark.parametrize("count", [1, 50, 4000])
def test_any_two_signals_compare(count):
    signals = [*hard_signals(count).values(), toy_ecg()[:count]]
    for first, second in zip(signals, [*signals[1:], signals[0]], strict=True):
        with np.errstate(divide="raise", invalid="raise"):
            wdd = figures(recording(first), recording(second)).wdd
        assert np.isnan(wdd) or 0 <= wdd <= 100


def test_wedd_is_the_energy_weighted_sum_of_the_bands_prds():
    original = toy_ecg()[:8192]
    other = original + np.random.default_rng(0).integers(-9, 10, 8192)
    bands, errors = (
        pywt.wavedec(values, "bior4.4", "periodization", 5)
        for values in (original - original.mean(), (other - original) * 1.0)
    )
    energies, losses = (np.array([band @ band for band in side]) for side in (bands, errors))
    wanted = (energies / energies.sum() * 100 * np.sqrt(losses / energies)).sum()
    assert figures(recording(original), recording(other)).wedd == pytest.approx(wanted)


def test_compare_reports_them(cli, tmp_path):
    leads = [MV, Lead("ABP", 10, unit="mmHg"), Lead("raw")]
    paths = [tmp_path / "original.ecgs", tmp_path / "other.ecgs"]
    for path, omit in zip(paths, ([], [(80, "PQRST")]), strict=True):
        both = Recording(synthetic_ecg(70, leads=3, omit=omit), 360, leads)
        path.write_bytes(ecgstream.encode(both, method="dct-rle", max_rms=0))
    shown = cli("compare", *paths).out
    for words in ("WDD, %", "WEDD, %", "QT, ms", "0:01:05.30", "ABP: no WDD", "not calibrated"):
        assert words in shown
    found = json.loads(cli("compare", *paths, "--worst", 1, "--json").out)
    assert [lead["lost_beats"] for lead in found["leads"]] == [1, 0, 1]
    assert (len(found["wdd_by_feature"]), found["leads"][1]["wdd"]) == (18, None)
    assert [beat["cause"] for beat in found["worst_beats"]] == ["lost"]
    assert "WDD" not in cli("compare", *paths, "--no-waves").out


def test_encode_does_not_wait_for_the_delineator():
    code = "import sys, ecgstream.quality.comparison; sys.exit('ecgstream.analysis' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
