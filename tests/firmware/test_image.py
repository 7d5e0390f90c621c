"""The bare-metal image under QEMU. Its instruction counts do not depend on this machine."""

import pytest

import ecgstream
from ecgstream import Lead, Recording
from ecgstream.codecs.base import Setup
from firmware_sim.simulator import beat_cost
from firmware_sim.toolchain import check_firmware
from firmware_sim.toolchain.feed import Feed, excerpt
from firmware_sim.toolchain.firmware import FirmwareError
from tests.firmware.cases import random_feed
from tests.signals import synthetic_ecg, toy_ecg

MLII = Lead("MLII", 200, 1024, "mV", 11)


def toy(seconds):
    return Recording(toy_ecg()[-360 * seconds :], 360, [MLII])


def assert_modelled(feed, run):
    header = feed.header
    setup = Setup(header.fs, header.leads, header.segment_samples, header.options)
    assert beat_cost.ram_bytes(setup) == run.encoder_bytes + beat_cost.STACK_BYTES
    modelled = sum(map(beat_cost.instructions, feed.work()))
    assert modelled == pytest.approx(sum(run.instructions), rel=0.15)


@pytest.mark.parametrize(
    ("record", "quality", "budget"), [("203", "monitor", 3000), ("217", "lossless", 800)]
)
def test_the_costliest_records_of_mit_bih(build, data_dir, record, quality, budget):
    feed = Feed(excerpt(ecgstream.read(data_dir / "mitdb" / f"{record}.hea"), 60), quality=quality)
    run = build("image").run(feed)
    assert run.stream == feed.expected()
    assert sum(run.instructions) <= budget * len(feed.recording)
    assert_modelled(feed, run)


@pytest.mark.parametrize(("quality", "budget"), [("monitor", 3000), ("lossless", 800)])
def test_the_budgets(build, quality, budget):
    feed = Feed(Recording(synthetic_ecg(14) + 1024, 360, [MLII]), quality=quality)
    run = build("image").run(feed)
    assert run.stream == feed.expected()
    assert sum(run.instructions) <= budget * len(feed.recording)
    assert run.ram_bytes <= 24 << 10
    assert 0 < run.stack_bytes < beat_cost.STACK_BYTES
    assert build("image").flash_bytes() <= 40 << 10


@pytest.mark.parametrize(
    "options", [{"effort": "fast"}, {"quality": "high"}, {"quality": "monitor", "effort": "fast"}]
)
def test_the_cost_model(build, options):
    feed = Feed(toy(12), **options)
    assert_modelled(feed, build("image").run(feed))


def test_samples_may_arrive_while_it_encodes(build):
    feed = Feed(toy(7), quality="monitor")
    assert build("image").run(feed, counting=False).stream == feed.expected()


def test_beats_that_outgrow_16_bits_at_their_template_s_scale(build):
    samples = synthetic_ecg(6)
    samples[720:] *= 40
    for quality in ("lossless", "monitor"):
        feed = Feed(Recording(samples, 360, [MLII]), quality=quality)
        assert build("image").run(feed).stream == feed.expected()


def test_many_leads_of_24_bits(build):
    leads = [Lead(gain=40_000, unit="mV", bits=24)] * 12
    recording = Recording(synthetic_ecg(2, 250, 12, gain=40_000, noise=200), 250, leads)
    for quality in ("lossless", "monitor"):
        feed = Feed(recording, quality=quality, segment_s=1)
        run = build("image", 32, 64).run(feed)
        assert run.stream == feed.expected()
        setup = Setup(250, recording.leads, 250, feed.header.options)
        assert beat_cost.ram_bytes(setup) == run.encoder_bytes + beat_cost.STACK_BYTES


def test_random_streams(build):
    feeds = (random_feed(seed, 32) for seed in range(200, 230))
    short = [feed for feed in feeds if len(feed.recording) * len(feed.header.leads) < 4000]
    assert len(short) > 3
    for feed in short:
        assert build("image", 32, 64).run(feed, counting=False).stream == feed.expected()


def test_what_does_not_fit_is_refused(build):
    with pytest.raises(FirmwareError, match="too little RAM"):
        build("image").run(Feed(toy(1), segment_s=10))


def test_the_make_target(build, capsys):
    assert check_firmware.main(build("image").path.parent) == 0
    assert capsys.readouterr().out.count("the same as Python's") == 2
