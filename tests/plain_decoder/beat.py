"""The payloads of `beat`: their modes, and the state between them."""

from math import floor
from types import SimpleNamespace

from .arithmetic import Code
from .beats import Beats
from .bit_modes import read_packed, read_rice
from .page import MODELS, clamp
from .predictive import read_predictive
from .transform import read_opening, read_transform


def mode_of(payload):
    return {b"\xfd": "predictive", b"\xfe": "rice", b"\xff": "packed"}.get(payload[:1], "transform")


class BeatDecoder:
    """Decodes the payloads from one restart point to the next."""

    def __init__(self, fs, rate_multiples, segment_samples, waves, palettes):
        self.segment_samples, self.palettes = segment_samples, palettes
        self.multiples, self.waves, self.mode = rate_multiples, waves, None
        self.rates = [clamp(floor(fs * multiple + 0.5), 1, 2**20) for multiple in rate_multiples]

    def reset(self):
        self.model, self.beats, self.leads = list(MODELS), Beats(max(self.rates)), []
        for rate, multiple in zip(self.rates, self.multiples, strict=True):
            earlier = self.leads[::-1][:8]
            lead = SimpleNamespace(rate=rate, fastest=multiple == max(self.multiples))
            lead.earlier, lead.links, lead.templates = earlier, [0] * len(earlier), [None] * 4
            lead.started = lead.derived = lead.hum_frequency = lead.hum_phase = 0
            lead.wave_code = 95
            lead.waves, lead.palettes, lead.kind, lead.list = self.waves, self.palettes, 0, []
            lead.capacity = clamp(4 * self.segment_samples * multiple, 2**10, 2**13)
            self.leads.append(lead)

    def decode(self, payload, lengths):
        """Each lead's piece. Raises Unsound."""
        if mode_of(payload) != self.mode:
            self.mode = mode_of(payload)
            self.reset()
        for lead, n in zip(self.leads, lengths, strict=True):
            lead.n, lead.x = n, []
        present = [lead for lead in self.leads if lead.n]
        if self.mode == "packed":
            read_packed(payload[1:], present)
        elif self.mode == "rice":
            read_rice(payload[1:], present, self.model)
        else:
            self.read_arithmetic(payload, present)
        return [lead.x for lead in self.leads]

    def read_arithmetic(self, payload, present):
        length = max(lead.n for lead in self.leads if lead.fastest) if self.beats.span else 0
        for lead in present:
            lead.tracked = lead.fastest and lead.n == length
        self.beats.carry(length)
        if self.mode == "predictive":
            code, read_lead = Code(payload[1:], 0xFFFFFFFF, self.model), read_predictive
        else:
            code, read_lead = Code(payload, 0xFD000000, self.model), read_transform
            for lead in present:
                read_opening(code, lead)
        self.beats.read(code, self.leads)
        for lead in present:
            read_lead(code, lead, self.beats)
        code.finish()
