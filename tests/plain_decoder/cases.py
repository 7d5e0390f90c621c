"""Synthetic recordings, with the options that lead the encoder into each branch of the format."""

from datetime import datetime, time, timedelta, timezone

import numpy as np

from ecgstream import Annotation, Lead, Metadata, Recording
from tests.signals import hard_signals, synthetic_ecg, toy_ecg

NAMES = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
LOSSY, FAST = {"max_rms": 3}, {"effort": "fast"}
WAVES = {"max_rms": 5, "max_error": 25, "max_wave_error": 4}


def as_lists(recording):
    """The leads as the plain decoder gives them."""
    leads = map(recording.lead, range(len(recording.leads)))
    return [np.ma.array(lead.samples, mask=~lead.valid).ravel().tolist() for lead in leads]


def ecg(seconds, fs, leads=1, **options):
    return Recording(synthetic_ecg(seconds, fs, leads, **options), fs)


def twelve_leads(seconds=4):
    x = synthetic_ecg(seconds, 250, 12, gain=1000, noise=4)
    one, two = x[:, 0], x[:, 1]
    x[:, 2:6] = np.transpose([two - one, -(one + two) // 2, one - two // 2, two - one // 2])
    return Recording(x, 250, [Lead(name, 1000, 0, "mV", 16) for name in NAMES])


def humming():
    """No hum, then 50 Hz, a little more, none, 60 Hz and none."""
    frequency = np.repeat([0, 50, 50, 50.4, 50.4, 0, 0, 60, 60, 0], 5 * 250)
    hum = 40 * (frequency > 0) * np.sin(2 * np.pi * np.cumsum(frequency) / 250)
    return Recording(synthetic_ecg(50, 250)[:, 0] + np.rint(hum).astype(int), 250)


def mixed_beats(seconds=60, fs=128):
    """Bigeminy, then six shapes at random, with swelling heights and a pause."""
    rng = np.random.default_rng(1)
    time_s = np.arange(seconds * fs) / fs
    shapes = (1, 0.012), (-1.4, 0.04), (1.6, 0.035), (-0.8, 0.014), (0.7, 0.06), (-2, 0.025)
    signal, at_s = rng.normal(0, 1, len(time_s)), 0.1
    for k in range(round(1.4 * seconds)):
        shape = k % 2 if k < 24 else rng.choice([0, 0, 0, 1, 2, 3, 4, 5])
        height, width_s = shapes[shape]
        at_s += (0.55 if shape else 0.9) + rng.normal(0, 0.01) + 7 * (k == 40)
        waves = np.exp(-0.5 * ((time_s - at_s) / width_s) ** 2) * (1 + 0.2 * np.sin(k))
        signal += 300 * height * (waves + 0.2 * np.exp(-0.5 * ((time_s - at_s - 0.25) / 0.05) ** 2))
    return Recording(np.rint(signal).astype(int), fs)


def gappy():
    """Gaps in one lead, in two, in all, and for whole segments."""
    x = synthetic_ecg(16.3, 125, 3)
    valid = np.ones(x.shape, bool)
    valid[:300, 0] = valid[400:410, 1:] = valid[600:601] = valid[640:700] = False
    valid[990:1260] = valid[1500:1749, 1] = valid[-1, 2] = False
    return Recording(x, 125, valid=valid)


def three_rates():
    multiples = 1, 4, 4, 2, 1
    pieces = [synthetic_ecg(8, 62.5 * m, seed=seed)[:, 0] for seed, m in enumerate(multiples)]
    pieces = [np.ma.array(piece) for piece in pieces]
    pieces[2][700:733] = pieces[3][11:20] = np.ma.masked
    leads = [Lead(f"lead {k}", rate_multiple=m) for k, m in enumerate(multiples)]
    return Recording.from_leads(pieces, 62.5, leads)


def hard(n=300):
    return Recording(np.transpose(list(hard_signals(n).values())), 360)


def changing():
    """Beats, noise from rail to rail, a flat line, and beats again."""
    beats, others = synthetic_ecg(4, 200)[:, 0], hard_signals(400)
    pieces = beats, others["wide noise"], others["flat"], beats, others["impulses"], beats
    return Recording(np.concatenate(pieces), 200)


def ectopic(seconds):
    """A real recording, whose noise and ventricular beats call for patches."""
    return Recording(toy_ecg()[: seconds * 360], 360, [Lead("MLII", 200, 1024, "mV", 11)])


def described(start_time):
    leads = [Lead("Ableitung Ä", 1 / 3, -1024.5, "µV", 12), Lead("MLII", 2e-9, 0, "V")]
    marks = Annotation(0.0, symbol="N"), Annotation(1.25, "(AFIB", 0.5, "+", 1, 1, 2, "atr")
    metadata = Metadata(("made up", "zwölf"), marks, 513.61)
    x = synthetic_ecg(2, 513.625, 2)
    return Recording(x, 513.625, leads, start_time=start_time, metadata=metadata)


def rescaled(recording, scale):
    """With each count passed through `scale`."""
    valid = recording.valid
    samples = scale(np.where(valid, recording.samples, 0).astype(np.int64))
    return Recording(samples.astype(np.int32), recording.fs, recording.leads, valid=valid)


def in_microvolts(x):
    return np.rint(x * 4.88)


def rounded_twice(x):
    return np.rint(np.rint(x * 2.5) * 14.23)


def limb_leads():
    """Four leads that were worked out from two after those were rescaled."""
    x = in_microvolts(synthetic_ecg(6, 250, 7)).astype(int)
    one, two = x[:, 0], x[:, 1]
    x[:, 2:6] = np.transpose([two - one, -(one + two) // 2, one - two // 2, two - one // 2])
    return Recording(x, 250)


def changing_levels():
    """Each kind of palette after another, a stray sample, a flat line, noise and plain counts."""
    x, noise = synthetic_ecg(2, 200)[:, 0], hard_signals(400)["wide noise"]
    stray = 16 * x + (np.arange(400) == 123)
    pieces = 16 * x, 16 * x, 16 * x + 3, stray, x, 16 * x - 9000, 0 * x, stray + 5000, noise, stray
    pieces += x, x, x, x, x, x, x, x, x, x, in_microvolts(x), in_microvolts(x + 7)
    return Recording(np.concatenate(pieces).astype(int), 200)


def full_list():
    """A climb through more levels than a list has room for."""
    steps = np.arange(4500) // 3 + np.random.default_rng(0).integers(-2, 3, 4500)
    return Recording(np.rint(steps * 1000.3).astype(int), 100)


def levels_at_the_limits():
    rng, x = np.random.default_rng(0), synthetic_ecg(3, 200)[:, 0]
    lowest, highest = -(2**23), 2**24 - 1
    rails = rng.choice([lowest, highest], len(x))
    few = rng.choice([lowest, lowest + 1, 5, highest - 1, highest], len(x))
    scaled = np.clip(np.rint(x * 90_000.7), lowest, highest)
    return Recording(np.transpose([rails, few, scaled, x << 15]).astype(int), 200)


def in_exact_modes(name, recording, **options):
    return {f"{name}-exact": (recording, options), f"{name}-fast": (recording, options | FAST)}


def in_every_mode(name, recording, **options):
    modes = {"exact": {}, "fast": FAST, "lossy": LOSSY}
    return {f"{name}-{mode}": (recording, options | more) for mode, more in modes.items()}


CAPPED = {"max_bit_rate": 330, "priority": "rate"}
ZONE = timezone(-timedelta(hours=3, minutes=30))
CASES = {
    **in_every_mode("one-lead", ecg(24, 360), segment_s=4, restart_s=16),
    **in_every_mode("twelve-leads", twelve_leads(), segment_s=2),
    **in_every_mode("mixed-beats", mixed_beats(), segment_s=5),
    **in_every_mode("gaps", gappy(), segment_s=2),
    **in_every_mode("three-rates", three_rates(), segment_s=2),
    **in_every_mode("hard", hard(), segment_s=0.4),
    **in_every_mode("changing", changing(), segment_s=2),
    **in_every_mode("short-segments", ecg(6, 100, 2), segment_s=0.1),
    **in_every_mode("single-samples", ecg(0.3, 100, 2), segment_s=0.01),
    **in_every_mode("25-hz", ecg(20, 25)),
    "8-khz-exact": (ecg(1.7, 8000, gain=20_000), {"segment_s": 1}),
    "8-khz-lossy": (ecg(4, 8000, gain=20_000), {"max_rms": 100, "segment_s": 3}),
    "70-khz-lossy": (ecg(0.6, 70_000), LOSSY),
    "24-bits-exact": (ecg(6, 250, gain=7e6, noise=300), {}),
    "24-bits-lossy": (ecg(10, 250, 2, gain=6e6, noise=300), {"max_rms": 20_000}),
    "long-segment": (ecg(125, 128), LOSSY | {"segment_s": 120}),
    "hum": (humming(), LOSSY | {"segment_s": 5}),
    "corrections": (mixed_beats(20), {"max_rms": 6, "max_error": 14, "segment_s": 4}),
    "near-lossless": (ecg(8, 250, 2, noise=6), {"max_error": 1, "segment_s": 2}),
    "fast-lossy": (ecg(8, 250, 2), LOSSY | FAST | {"segment_s": 2, "restart_s": 0}),
    "rate-first": (ecg(8, 250, noise=4), {"max_bit_rate": 400, "segment_s": 2}),
    "error-first": (ecg(8, 250), {"max_rms": 1, "max_prdn": 9, "max_bit_rate": 90, "segment_s": 2}),
    "time-of-day": (described(time(23, 59, 1, 5)), {"max_rms": "25uV"}),
    "local-time": (described(datetime(1969, 7, 20, 20, 17)), FAST),
    "zoned-time": (described(datetime(2024, 2, 29, 1, 2, 3, tzinfo=ZONE)), LOSSY),
    "waves-monitor": (ectopic(24), {"quality": "monitor", "segment_s": 4, "restart_s": 16}),
    "waves-high": (ectopic(8), {"quality": "high", "segment_s": 2}),
    "waves-alone": (mixed_beats(30), {"max_wave_error": 3, "segment_s": 5}),
    "waves-peaks": (ectopic(8), {"max_error": 9, "max_wave_error": 3, "segment_s": 4}),
    "waves-fast-effort": (ectopic(8), WAVES | FAST | {"segment_s": 2}),
    "waves-rate-first": (ectopic(20), WAVES | CAPPED | {"segment_s": 2}),
    "waves-twelve-leads": (twelve_leads(), {"quality": "monitor", "segment_s": 2}),
    "waves-gaps": (gappy(), WAVES | {"segment_s": 2}),
    "waves-three-rates": (three_rates(), WAVES | {"segment_s": 2}),
    "waves-hard": (hard(), WAVES | {"segment_s": 0.4}),
    "waves-changing": (changing(), WAVES | {"segment_s": 2}),
    "waves-hum": (humming(), WAVES | {"segment_s": 5}),
    "waves-short-segments": (ecg(6, 250, 2), WAVES | {"segment_s": 0.1}),
    "waves-25-hz": (ecg(20, 25), LOSSY | {"max_wave_error": 20}),
    "waves-50-hz": (ecg(20, 50, noise=4), WAVES),
    "waves-8-khz": (ecg(3, 8000, gain=20_000, noise=60), {"max_wave_error": 40, "segment_s": 2}),
    "waves-70-khz": (ecg(0.6, 70_000), {"max_wave_error": 0.5}),
    "waves-24-bits": (ecg(10, 250, 2, gain=6e6, noise=3e4), {"max_wave_error": 20_000}),
    "waves-predictive": (ecg(6, 250, 2, noise=6), WAVES | {"max_error": 1, "segment_s": 2}),
    "waves-zero": (ecg(2, 250), {"max_wave_error": 0}),
    **in_exact_modes("levels-factor", rescaled(ecg(6, 250, 2), lambda x: 12 * x + 5), segment_s=2),
    **in_exact_modes("levels-uneven", rescaled(mixed_beats(24), rounded_twice), segment_s=1),
    **in_exact_modes(
        "levels-missing", rescaled(ecg(18, 250, noise=3), lambda x: x + x // 2), segment_s=8
    ),
    **in_exact_modes("levels-limb-leads", limb_leads(), segment_s=2),
    **in_exact_modes("levels-gaps", rescaled(gappy(), in_microvolts), segment_s=2),
    **in_exact_modes("levels-changing", changing_levels(), segment_s=2, restart_s=20),
    **in_exact_modes("levels-full-list", full_list(), segment_s=2),
    **in_exact_modes("levels-limits", levels_at_the_limits(), segment_s=1),
}
