"""The list of beats that both arithmetic modes keep."""

from types import SimpleNamespace

from .page import bits, clamp, dot, nearest, require


class Beats:
    def __init__(self, rate):
        self.rate = rate
        self.span = 15 * rate // 16 if 64 <= rate <= 2**14 else 0
        self.lead_in = self.span // 3
        self.list, self.length = [], 0
        self.grid, self.interval, self.spread = 3, 3 * rate, rate >> 1
        self.has_gains = self.intervals = self.slot = self.earlier_slot = self.changes = 0
        self.gains, self.swings, self.swing_weights = [0] * 4, [0] * 8, [0] * 8
        self.pairs = [[SimpleNamespace(paired=0) for _ in range(4)] for _ in range(4)]

    def carry(self, length):
        for beat in self.list:
            beat.position -= 4 * self.length
            beat.new = False
        self.list = [
            beat
            for beat in self.list
            if (beat.position >> 2) - self.lead_in + self.span >= 0
            or (beat is self.list[-1] and beat.position > -16 * self.rate)
        ]
        self.length = length

    def context(self):
        if not self.list:
            return 4
        room = 4 * self.length - self.list[-1].position - self.interval
        doubt = 2 * self.spread + (self.rate >> 4)
        return (room > -doubt) + (room > 0) + (room > doubt)

    def read(self, code, leads):
        while self.length and code.flag("MORE_BEATS", self.context()):
            if not any(beat.new for beat in self.list) and code.flag("NEW_GRID"):
                self.grid = code.setting(1100, self.grid, 0, 24)
                self.has_gains = code.plain(1)
            unit = ((2 + (self.grid & 1)) << (self.grid >> 1)) >> 1
            s, fresh = self.read_slot(code, leads)
            if self.list:
                position = self.list[-1].position + self.read_interval(code, s, unit)
            else:
                position = unit * code.signed("INTERVALS", (self.rate << 11) // unit)
            require(-4 * self.span <= position <= 4 * (self.length + self.lead_in))
            gain = 0
            if self.has_gains and not fresh:
                gain = code.setting(560, int(self.gains[s] / 2), -8, 8)
            self.gains[s] = gain
            if s != self.slot:
                self.earlier_slot, self.slot = self.slot, s
            self.list.append(SimpleNamespace(position=position, slot=s, gain=gain, new=True))

    def read_slot(self, code, leads):
        other = code.flag("OTHER_SLOT", self.changes)
        self.changes = (2 * self.changes + other) & 3
        if not other:
            return self.slot, False
        if not code.flag("FRESH_SLOT"):
            if code.flag("RETURNING_SLOT"):
                return self.earlier_slot, False
            return code.plain(2), False
        s = code.plain(2)
        self.gains[s] = 0
        for k in range(4):
            self.pairs[s][k].paired = self.pairs[k][s].paired = 0
        for lead in leads:
            lead.templates[s] = None
        return s, True

    def read_interval(self, code, s, unit):
        rate, pair = self.rate, self.pairs[self.slot][s]
        usual = self.interval + ((2048 + dot(self.swing_weights, self.swings)) >> 12)
        usual = clamp(usual, 0, 8 * rate)
        changed, before = s != self.slot, pair.paired
        expected, doubt = usual, self.spread
        if changed and before == 0:
            doubt = pair.a = pair.b = self.spread + (rate >> 2)
        elif changed:
            doubt = min(pair.a, pair.b)
            if pair.b < pair.a:
                expected = before
        v = expected + unit * code.signed("INTERVALS", (doubt << 10) // unit + 256)
        require(rate >> 1 <= v <= 2**23)
        miss = min(abs(v - usual), 4 * rate)
        if changed:
            pair.a += (miss - pair.a) >> 2
            if before != 0:
                pair.b += (min(abs(v - before), 4 * rate) - pair.b) >> 2
            pair.paired = v if before == 0 else (before + v) >> 1
        if self.intervals == 0:
            self.interval, self.spread = min(v, 8 * rate), rate >> 3
        elif not changed or miss <= 3 * self.spread:
            self.learn(v, usual)
        self.intervals = min(self.intervals + 1, 16)
        return v

    def learn(self, v, usual):
        reach = 4 * self.spread + (self.rate >> 4)
        error = clamp(v - usual, -reach, reach)
        swing = clamp(v - self.interval, -2 * reach, 2 * reach)
        energy = 8 * self.spread**2 + 1 + dot(self.swings, self.swings)
        self.swing_weights = [
            clamp(weight + nearest(400 * error * old, energy), -8192, 8192)
            for weight, old in zip(self.swing_weights, self.swings, strict=True)
        ]
        self.swings = [swing, *self.swings[:7]]
        self.interval = min(self.interval + ((3 * swing + 8) >> 4), 8 * self.rate)
        r = min(bits(self.intervals), 3)
        change = (abs(error) - self.spread + 2 ** (r - 1)) >> r
        self.spread = min(self.spread + change, 4 * self.rate)
