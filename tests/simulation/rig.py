"""Runs of the simulator whose outcome does not depend on the coefficients of a cost model."""

import warnings
from dataclasses import replace

import numpy as np

import ecgstream
from ecgstream import Lead, Recording
from ecgstream.files.source import Source
from firmware_sim.simulator import runs
from firmware_sim.simulator.device.design import Settings
from firmware_sim.simulator.profiles.kinds import Device, Link
from firmware_sim.simulator.profiles.loading import load
from firmware_sim.simulator.verdict import report
from tests.signals import toy_ecg

FS, SIZE = 360, 720
LEAD = Lead("MLII", 200, 1024, "mV", 11)
EXACT = {"method": "dwt-rle", "max_rms": 0}
DEVICE = replace(load(Device, "cortex-m4"), ram_bytes=1 << 24)
WIRE = load(Link, "uart")


class Run:
    """`found` are the figures, and `events` what a decoder makes of the receiver's file."""

    def __init__(self, device=DEVICE, link=WIRE, codec=EXACT, seconds=300, samples=None, **more):
        samples = toy_ecg() if samples is None else samples
        self.original = np.resize(samples, round(seconds * FS))
        self.stored = bytearray()
        source, settings = (
            Source.of(Recording(samples, FS, [LEAD])),
            Settings(device, link, codec, **more),
        )
        self.simulation = runs.simulate(source, settings, seconds, self.stored.extend)
        self.found = report.figures(self.simulation)
        self.steps = report.columns(self.simulation)

    def decoded(self):
        with warnings.catch_warnings(action="ignore"):
            return ecgstream.decode(self.stored)

    def segments(self):
        events = ecgstream.Decoder().feed(self.stored)
        return [event for event in events if isinstance(event, Recording)]

    def is_exact_where_valid(self):
        got = self.decoded()
        valid = got.valid[:, 0]
        return np.array_equal(got.samples[valid, 0], self.original[: len(got)][valid])

    def rms_of(self, segment):
        error = segment.samples[:, 0] - self.original[segment.start : segment.start + len(segment)]
        return np.sqrt(np.mean(np.square(error.astype(float))))
