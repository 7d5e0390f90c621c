"""What is to be simulated, and an encoder that counts the device's cycles."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

from ecgstream.codecs.base import Batch, Codec, Payloads, Setup
from ecgstream.codecs.beat.codec import BeatCodec
from ecgstream.codecs.registry import DEFAULT_METHOD
from ecgstream.errors import OptionError
from ecgstream.files.source import Signals, frame_samples
from ecgstream.model.lead import Lead, is_finite
from ecgstream.model.signals import recording_of
from ecgstream.stream.encoder import Encoder
from ecgstream.stream.header import Header
from ecgstream.stream.inbox import WAIT_S
from ecgstream.stream.overrun import MOST_DOUBLINGS, POLICIES, Relief, relieve
from firmware_sim.simulator import beat_cost, segmented_cost
from firmware_sim.simulator.profile import Device, Link

METHODS = ("beat", *segmented_cost.METHODS)


@dataclass(frozen=True)
class Settings:
    """All that the user chooses. `codec` holds an Encoder's keywords."""

    device: Device
    link: Link
    codec: Mapping[str, Any]
    policy: str = "effort"
    wait_s: float = WAIT_S
    seed: int = 0

    def __post_init__(self) -> None:
        if (method := self.codec.get("method", DEFAULT_METHOD)) not in METHODS:
            raise OptionError(f"a device runs one of {', '.join(METHODS)}, not {method!r}")
        if "max_bit_rate" in self.codec:
            raise OptionError(
                "the cost of max_bit_rate is not modelled: "
                "to fit the link, use --on-overrun quality"
            )
        if self.policy not in POLICIES:
            raise OptionError(f"--on-overrun is one of {', '.join(POLICIES)}, not {self.policy!r}")
        if not (is_finite(self.wait_s) and self.wait_s >= 0):
            raise OptionError(f"--wait must be a number of seconds, 0 or more, not {self.wait_s}")


@dataclass(frozen=True)
class Design:
    """The settings, and the signal that they are for."""

    settings: Settings
    fs: float
    leads: tuple[Lead, ...]

    def encoder(self) -> Encoder:
        """A fresh encoder."""
        return Encoder(self.fs, self.leads, **self.settings.codec)

    @cached_property
    def header(self) -> Header:
        """What the stream will say of itself."""
        return self.encoder().header

    @property
    def segment_s(self) -> float:
        """Ts, for a whole number of samples."""
        return self.header.segment_samples / self.fs

    @property
    def cost_basis(self) -> str:
        """Where the instruction counts and the encoder's RAM come from."""
        return beat_cost.BASIS if self.header.method == "beat" else segmented_cost.BASIS

    @cached_property
    def interrupt_load(self) -> float:
        """The share of the CPU that taking samples needs."""
        device = self.settings.device
        return self.fs * frame_samples(self.leads) * device.interrupt_cycles / device.clock_hz

    @property
    def most_relief(self) -> Relief:
        """The most that the policy may give up. Only `beat` has a cheaper effort."""
        policy, header = self.settings.policy, self.header
        has_cheaper = header.method == "beat" and header.options.get("effort") != "fast"
        return Relief(has_cheaper and policy != "gap", MOST_DOUBLINGS * (policy == "quality"))

    def ram_bytes(self, relief: Relief) -> dict[str, int]:
        """The RAM that must be set aside, by use, if the encoder may go as far as `relief`."""
        header, device = self.header, self.settings.device
        # A lead of unknown width may have 24 bits.
        row_bytes = sum((2 if (c.bits or 24) <= 16 else 4) * c.rate_multiple for c in self.leads)
        reliefs = {Relief(), Relief(relief.fast), Relief(False, relief.doublings), relief}
        return {
            "encoder": max(self._encoder_bytes(r.applied(header.options)) for r in reliefs),
            "sample buffers": 2 * header.segment_samples * row_bytes,
            "queue": device.queue_bytes,
            "reserved": device.reserved_ram_bytes,
        }

    def _encoder_bytes(self, options: Mapping[str, Any]) -> int:
        method, size = self.header.method, self.header.segment_samples
        if method == "beat":
            return beat_cost.ram_bytes(Setup(self.fs, self.leads, size, options))
        longest = size * max(lead.rate_multiple for lead in self.leads)
        return segmented_cost.ram_bytes(method, options, longest)


class MeteredEncoder:
    """The real encoder, a segment at a time."""

    def __init__(self, design: Design, relief: Relief) -> None:
        self._design, self.encoder, self.relief = design, design.encoder(), relief
        self._cycles = 0.0
        relieve(self.encoder, relief, self._count)

    def ease(self, relief: Relief) -> None:
        """Go on with that relief."""
        if relief != self.relief:
            self.relief = relief
            relieve(self.encoder, relief, self._count)

    def encode(self, signals: Signals, last: bool = False) -> tuple[bytes, float]:
        """A segment's frames, and the time that they take on the device, between interrupts."""
        design, self._cycles = self._design, 0.0
        data = self.encoder.push(recording_of(signals, design.fs, design.leads))
        if last:
            data += self.encoder.flush()
        return data, self._cycles / design.settings.device.clock_hz / (1 - design.interrupt_load)

    def _count(
        self, codec: Codec, options: Mapping[str, Any], batch: Batch, payloads: Payloads
    ) -> None:
        method, device = self._design.header.method, self._design.settings.device
        payload = payloads.data[: payloads.ends[0]].tobytes()
        if method == "beat":
            work = beat_cost.count_work(cast(BeatCodec, codec), batch, payload)
            instructions, floats = beat_cost.instructions(work), 0
        else:
            counts = batch.counts[0].tolist()
            instructions, floats = segmented_cost.operations(method, options, counts, len(payload))
        self._cycles += instructions * device.cycles_per_instruction
        self._cycles += floats * device.cycles_per_float_operation
