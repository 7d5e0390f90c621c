"""Rates, bursts and silences, on a clock that the test sets."""

import numpy as np
import pytest

from ecgstream import EcgStreamWarning, OptionError
from ecgstream.boards.base import DROPPED
from ecgstream.boards.options import BoardOptions
from ecgstream.boards.registry import load_board
from ecgstream.live.rate import RateMeter
from ecgstream.live.status import Status
from ecgstream.live.timeline import Timeline
from tests.boards.wire import SETUPS, packed, signal_for


class Bench:
    def __init__(self, options, length=20_000):
        self.options, self.status, self.pieces = options, Status(), []
        self.samples = signal_for(options, length)
        parser = load_board(options).parser()
        self.timeline = Timeline(parser, options.fs, self.status, self.pieces.append)
        self.timeline.restart(False, 0.0)

    def deliver(self, first, stop, time_s):
        data = packed(self.options, self.samples[first:stop], np.arange(first, stop))
        self.timeline.take(data, time_s)

    def stream(self, first, stop, fs, step=5):
        for at in range(first, stop, step):
            self.deliver(at, at + step, (at + step) / fs)

    def idle(self, first_s, stop_s):
        for time_s in np.arange(first_s, stop_s, 0.05):
            self.timeline.take(b"", time_s)

    def result(self):
        self.timeline.flush()
        self.timeline.finish()
        width = self.samples.shape[1]
        return np.concatenate(
            [np.full((p, width), DROPPED) if isinstance(p, int) else p.T for p in self.pieces]
        )


@pytest.mark.parametrize("options", [SETUPS["cyton"], SETUPS["text"], BoardOptions("text")])
def test_125_packets_at_once_twice_a_second_is_250_hz_with_no_gap_and_no_warning(options):
    bench, rng = Bench(options), np.random.default_rng(0)
    for burst in range(40):
        time_s, split = burst / 2 + rng.uniform(0, 0.005), 125 * burst + 124
        bench.deliver(125 * burst, split, time_s)
        bench.deliver(split, split + 1, time_s + 0.001)
        bench.idle(time_s + 0.05, time_s + 0.49)
    assert np.array_equal(bench.result(), bench.samples[:5000])
    assert bench.status.measured_fs == pytest.approx(250, rel=0.002)
    assert bench.timeline.fs == pytest.approx(250, rel=0.005)
    bench.status.warn()


def test_true_rate_that_differs_from_the_nominal_gives_a_warning():
    bench = Bench(SETUPS["olimex"])
    bench.stream(0, 2000, 250)
    with pytest.warns(EcgStreamWarning, match="measures 250.0 Hz, not 256 Hz") as caught:
        bench.status.warn()
    assert len(caught) == 1


def test_rate_stays_exact_over_a_week():
    meter = RateMeter()
    for step in range(60_480):
        meter.add(2501, 1e6 + 10 * step)
    assert meter.fs == pytest.approx(250.1, rel=1e-9)


def test_too_little_to_measure_asks_for_the_rate():
    bench = Bench(BoardOptions("text"))
    bench.deliver(0, 20, 1.0)
    with pytest.raises(OptionError, match="--fs"):
        bench.result()


@pytest.mark.parametrize("name", ["text", "cyton", "ads1292r", "bitalino"])
def test_silence_is_a_warning_and_then_a_gap_of_its_length(name):
    bench = Bench(SETUPS[name])
    fs = SETUPS[name].fs or {"cyton": 250, "ads1292r": 125, "bitalino": 1000}[name]
    bench.stream(0, 500, fs)
    bench.idle(500 / fs, 3900 / fs)
    with pytest.warns(EcgStreamWarning, match="silent"):
        bench.status.warn()
    bench.stream(3900, 5000, fs)
    expected = bench.samples[:5000].copy()
    expected[500:3900] = DROPPED
    assert np.array_equal(bench.result(), expected)


@pytest.mark.parametrize("name", ["text", "cyton"])
def test_samples_that_were_only_delayed_leave_no_gap(name):
    bench = Bench(SETUPS[name])
    bench.stream(0, 500, 250)
    bench.idle(2, 6)
    bench.deliver(500, 1000, 6.0)
    bench.deliver(1000, 1510, 6.04)
    bench.stream(1510, 2000, 250)
    assert np.array_equal(bench.result(), bench.samples[:2000])


def test_host_that_slept_has_its_gap_after_what_the_system_had_buffered():
    bench = Bench(SETUPS["text"])
    bench.stream(0, 500, 250)
    bench.deliver(500, 800, 60.0)
    bench.stream(15_000, 15_500, 250, step=50)
    expected = bench.samples[:15_500].copy()
    expected[800:15_000] = DROPPED
    assert np.array_equal(bench.result(), expected)


@pytest.mark.parametrize("options", [SETUPS["olimex"], SETUPS["text"], BoardOptions("text")])
def test_time_away_is_a_gap_of_its_length(options):
    bench, fs = Bench(options), 256 if options.board == "olimex" else 250
    bench.stream(0, 500, fs)
    bench.timeline.flush()
    bench.timeline.restart(False, 1000 / fs)
    bench.stream(1500, 2500, fs)
    expected = bench.samples[:2500].copy()
    expected[500:1500] = DROPPED
    got = bench.result()
    assert abs(len(got) - 2500) <= 1
    assert np.array_equal(got[:1499], expected[:1499])
    assert np.array_equal(got[-1000:], expected[-1000:])
