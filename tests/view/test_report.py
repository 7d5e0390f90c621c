import json
from dataclasses import replace
from pathlib import Path

import pytest

from ecgstream import Recording
from ecgstream.cli.options import _CODEC_FLAGS
from ecgstream.files.source import Source
from ecgstream.quality.survey import LIMITS, Trial, survey
from tests.signals import synthetic_ecg
from tests.view.helpers import MARKUP, ecg, stored

METHOD = {"method": "dwt-rle"}


def test_the_advised_flags_give_the_reported_figures(cli):
    name = stored("in.ecgs", ecg(30, [MARKUP]))
    report = json.loads(cli("report", name, "--max-rms", "33uV", "--json").out)
    settings = {setting["flags"]: setting for setting in report["settings"]}
    assert list(settings)[:2] == ["", "--max-rms 5uV --max-error 20uV"]
    assert list(settings)[-1] == "--max-rms 33uV"
    advised = settings[report["advised"]]
    assert advised["ratio"] > 2 * settings[""]["ratio"]
    assert all(advised["changes"][key]["percentile_95"] <= most for key, most in LIMITS.items())
    assert cli("encode", name, "-o", "out.ecgs", *report["advised"].split()).status == 0
    measured = json.loads(cli("compare", name, "out.ecgs", "--json").out)
    assert advised["stream_bytes"] == Path("out.ecgs").stat().st_size
    for key in ("ratio", "rmse_uv", "prdn", "wdd"):
        assert advised[key] == pytest.approx(measured[key])
    html = Path(report["output"]).read_text("utf-8")
    assert f"<code>{report['advised']}</code>" in html
    assert "<img src=x" not in html
    assert "--force" in cli("report", name).err


def test_every_setting_is_spelled_as_encode_takes_it():
    codec = dict.fromkeys([*_CODEC_FLAGS, "max_wdd"], 1)
    words = Trial(codec, True, None, None, None, []).flags.split()
    assert words[::2] == [*(flags[0] for _, flags, *_ in _CODEC_FLAGS.values()), "--option"]


def test_a_rung_beyond_a_broken_one_is_never_advised():
    found = survey(Source.of(ecg(20)), METHOD, 30)
    lossless, *rungs = found.trials
    good = [replace(rung, waves=lossless.waves) for rung in rungs]
    long_qt = replace(lossless.waves.changes["qt_ms"], percentile_95=LIMITS["qt_ms"] + 1)
    changes = {**lossless.waves.changes, "qt_ms": long_qt}
    good[2] = replace(good[2], waves=replace(lossless.waves, changes=changes))
    good[4] = replace(good[4], waves=replace(lossless.waves, lost_beats=1))
    found = replace(found, trials=[lossless, *good])
    assert found.advised() is good[1]
    assert found.advised(rhythm_only=True) is good[3]


def test_a_long_uncalibrated_recording_is_sampled_with_bounds_in_counts():
    samples = synthetic_ecg(200, gain=2000, noise=10)
    found = survey(Source.of(Recording(samples, 360)), METHOD, 0.25)
    assert (found.measured_s, found.trials[1].flags) == (15, "--method dwt-rle --max-rms 9.1")
    drawn = found.trials[-1].worst[0]
    assert 92.5 < drawn.beat.time_s < 107.5
    first = round(drawn.start_s * 360)
    assert (drawn.original.samples == samples[first : first + len(drawn.original)]).all()


@pytest.mark.parametrize("flags", [("--minutes", 0), ("--method", "none"), ("--max-rms", "x")])
def test_a_wrong_call_writes_no_report(cli, flags):
    outcome = cli("report", stored("in.ecgs", ecg(2)), *flags)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert not Path("in-report.html").exists()
