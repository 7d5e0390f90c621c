"""The signal that a device is fed: a recording repeated, in excerpts, or with a wearer's noise."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ecgstream.arrays import I32
from ecgstream.files.source import Signals, Source, cut
from ecgstream.limits import SAMPLE_MAX, SAMPLE_MIN
from ecgstream.model.gaps import is_valid
from ecgstream.model.lead import Lead
from ecgstream.model.signals import signals_of

# Electrode motion, after the level and spectrum of the MIT-BIH Noise Stress Test at 6 dB: it is on
# half of the time, flat up to a corner, and falls above it as this power of the frequency.
NOISE_RMS_UV = 1000.0
_NOISE_CORNER_HZ, _NOISE_SLOPE = 2.5, 1.6
_NOISE_SPELL_S = 60.0
# A lead without a gain is taken to span this much.
_USUAL_SPAN_UV = 1500.0
# A shorter recording is repeated in memory, and not read again for each lap.
_LEAST_LAP_SAMPLES = 1 << 16


def repeated(source: Source, length: int) -> Source:
    """The recording, cut or repeated to that length."""
    if (laps := min(length, _LEAST_LAP_SAMPLES) // source.length) > 1:
        signals = [np.tile(signal, laps) for signal in signals_of(source.whole())]
        source = replace(source, length=laps * source.length, signals=lambda: iter([signals]))
    return replace(source, length=length, signals=partial(_repeated, source, length))


def _repeated(source: Source, length: int) -> Iterator[Signals]:
    while length:
        for block in source.blocks():
            taken = min(len(block), length)
            # A copy, since a reader may fill the same memory again.
            yield [signal.copy() for signal in cut(signals_of(block), source.leads, 0, taken)]
            if not (length := length - taken):
                return


def condensed(source: Source, piece: int, count: int) -> Source:
    """So many excerpts of `piece` samples, spread evenly; or whole laps of a shorter recording."""
    pieces = source.length // piece
    if pieces <= count:
        return repeated(source, source.length * max(1, round(piece * count / source.length)))
    starts = [int((number + 0.5) * pieces / count) * piece for number in range(count)]
    parts = [signals_of(part) for part in source.excerpts([(at, at + piece) for at in starts])]
    return replace(source, length=piece * count, signals=lambda: iter(parts))


def noisy(source: Source) -> Source:
    """A short recording, as a wearer who moves would give it. The noise is always the same."""
    dice = np.random.default_rng(0)
    pairs = zip(signals_of(source.whole()), source.leads, strict=True)
    signals = [_with_noise(signal, lead, source.fs, dice) for signal, lead in pairs]
    return replace(source, signals=lambda: iter([signals]))


def _with_noise(signal: I32, lead: Lead, base_fs: float, dice: np.random.Generator) -> I32:
    valid, fs = is_valid(signal), base_fs * lead.rate_multiple
    if valid.sum() < 2:
        return signal
    shape = (1 + (np.fft.rfftfreq(len(signal), 1 / fs) / _NOISE_CORNER_HZ) ** 2) ** (
        -_NOISE_SLOPE / 2
    )
    noise = np.fft.irfft(np.fft.rfft(dice.normal(size=len(signal))) * shape, len(signal))
    span = float(np.ptp(np.percentile(signal[valid], (0.5, 99.5))))
    noise *= NOISE_RMS_UV * (lead.counts_per_uv or span / _USUAL_SPAN_UV) / noise.std()
    noise[np.arange(len(signal)) / fs // _NOISE_SPELL_S % 2 == 0] = 0
    noised = np.clip(np.rint(signal + noise), SAMPLE_MIN, SAMPLE_MAX)
    return np.where(valid, noised, signal).astype(np.int32)
