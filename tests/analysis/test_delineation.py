import numpy as np
import pytest

from bench.delineation import LEAST_SENSITIVITY, MOST_LUDB_DEVIATION_MS, halves, score
from ecgstream import InputError
from ecgstream.analysis.delineation import delineate
from tests.signals import WAVES, hard_signals, synthetic_ecg

R_PEAKS_S = 0.5 + 0.81 * np.arange(12)


@pytest.mark.parametrize(
    ("fs", "gain"), [(100, 200), (250, -200), (360, 200), (513.625, 1000), (2000, 3e6)]
)
def test_waves_are_where_they_were_drawn_at_any_rate_gain_and_polarity(fs, gain):
    waves = delineate(synthetic_ecg(10, fs, gain=gain)[:, 0] + 1024, fs)
    for wave, name in zip(waves, "PRT", strict=True):
        centre_s, height_mv, _ = WAVES[name]
        assert wave.peak == pytest.approx(R_PEAKS_S + centre_s, abs=0.012)
        assert wave.height / gain == pytest.approx(np.full(12, height_mv), rel=0.35)
    assert waves.qrs.onset - R_PEAKS_S == pytest.approx(np.full(12, -0.055), abs=0.012)
    assert waves.qrs.end - R_PEAKS_S == pytest.approx(np.full(12, 0.055), abs=0.012)
    assert waves.t.end - R_PEAKS_S == pytest.approx(np.full(12, 0.36), abs=0.02)
    assert waves.p.onset - R_PEAKS_S == pytest.approx(np.full(12, -0.22), abs=0.015)


def test_a_missing_wave_is_absent_and_a_pause_holds_no_beat():
    omit = [(2, "P"), (4, "T"), (7, "PQRST"), (8, "QRST")]
    waves = delineate(synthetic_ecg(10, noise=0.3, omit=omit)[:, 0], 360)
    assert waves.qrs.peak == pytest.approx(np.delete(R_PEAKS_S, [7, 8]), abs=0.01)
    assert np.flatnonzero(np.isnan(waves.p.onset)).tolist() == [2]
    assert np.flatnonzero(~waves.t.present).tolist() == [4]


@pytest.mark.parametrize("count", [0, 1, 2, 30, 200, 3600])
def test_signals_without_a_heart(count):
    for name, signal in hard_signals(count).items():
        with np.errstate(divide="raise", invalid="raise"):
            qrs = delineate(signal, 360).qrs
        assert (qrs.onset < qrs.end).all()
        if name in ("flat", "noise", "wide noise") and count > 200:
            assert not len(qrs.peak)


def test_too_low_a_rate_is_refused():
    with pytest.raises(InputError, match="50 Hz"):
        delineate(np.zeros(500), 50)


@pytest.mark.parametrize("database", ["ludb", "qtdb"])
def test_against_the_cardiologists(data_dir, database):
    for records in halves(data_dir, database).values():
        figures = score(records)
        for kind, least in LEAST_SENSITIVITY.items():
            assert figures[f"{kind} sensitivity"] >= least
        for point, most_ms in MOST_LUDB_DEVIATION_MS.items():
            assert figures[f"{point} deviation"] <= most_ms
