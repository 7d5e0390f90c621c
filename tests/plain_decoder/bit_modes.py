"""Packed mode and Rice mode."""

from .arithmetic import Code
from .page import HIGHEST, LOWEST, bits, clamp, dot, linked, require, sample, unzigzag, wrap
from .palettes import as_sample, in_ranks, level, rank, read_palette


class Bits:
    def __init__(self, data):
        self.data, self.at = data, 0

    def take(self, c):
        require(self.at + c <= 8 * len(self.data))
        word = int.from_bytes(self.data[self.at // 8 : self.at // 8 + 6], "little")
        value = (word >> self.at % 8) % 2**c
        self.at += c
        return value

    def zeros(self, most):
        z = 0
        while not self.take(1) and z < most:
            z += 1
        return z

    def signed(self, k, largest):
        z = self.zeros(28)
        require(z + k <= 27)
        value = unzigzag(2 ** (z + k) + self.take(z + k) - 2**k)
        require(abs(value) <= largest)
        return value

    def finish(self):
        require(8 * len(self.data) - self.at < 8)


def read_packed(data, leads):
    source = Bits(data)
    shared = source.take(1)
    for lead in leads:
        if not shared or lead is leads[0]:
            width, lowest = source.take(5), source.take(25) + LOWEST
        lead.x = [lowest + source.take(width) for _ in range(lead.n)]
        require(max(lead.x) <= HIGHEST)
    source.finish()


def read_rice(data, leads, model):
    source = Bits(data)
    for lead in leads:
        lead.links = [source.signed(1, 255) for _ in lead.earlier]
        first, size = unzigzag(source.take(source.take(5))), source.take(5)
        base, y = linked(lead, "x", 6), [first] * lead.n
        if size != 31:
            y = rice_signal(source, model, lead, base, first, min(size, 26))
        lead.x, lead.started = [wrap(a + b) for a, b in zip(y, base, strict=True)], True
        require(min(lead.x) >= LOWEST and max(lead.x) <= HIGHEST)
    source.finish()


def rice_signal(source, model, lead, base, first, size):
    knee, mean = 4 << size, 16 << size
    w = [source.signed(3, 127) for _ in range(7)]
    if lead.palettes and source.take(1):
        at = (source.at + 7) // 8
        code = Code(source.data[at:], 0xFFFFFFFF, model)
        read_palette(code, lead)
        source.at = 8 * (at + code.at - 2)
        require(source.at <= 8 * len(source.data))
    if lead.kind:
        mean = in_ranks(lead, rank(lead, 2 * sample(wrap(first + base[0]))), mean)
    y, past = [first], [0] * 6
    for i in range(1, lead.n):
        z = source.zeros(22)
        c = 32 if z == 22 else bits((5 * mean) >> 7)
        u = ((z << c) + source.take(c)) % 2**32
        mean += 2 * min(u, 2**30) - (mean >> 3)
        slope = wrap(2 * past[0] + past[1])
        steep = slope - clamp(slope, -knee, knee)
        p = wrap(dot(w, [*past, steep]) + 16) >> 5
        d = wrap(unzigzag(u) + p)
        if lead.kind:
            r = rank(lead, 2 * sample(wrap(base[i] + y[-1] + p)))
            d = wrap(as_sample(level(lead, r + unzigzag(u))) - base[i] - y[-1])
        y.append(wrap(y[-1] + d))
        past = [d, *past[:5]]
    return y
