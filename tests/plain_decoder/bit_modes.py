"""Packed mode and Rice mode."""

from .page import HIGHEST, LOWEST, bits, clamp, dot, linked, require, unzigzag, wrap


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


def read_rice(data, leads):
    source = Bits(data)
    for lead in leads:
        lead.links = [source.signed(1, 255) for _ in lead.earlier]
        first, size = unzigzag(source.take(source.take(5))), source.take(5)
        y = [first] * lead.n if size == 31 else rice_signal(source, first, min(size, 26), lead.n)
        lead.x = [wrap(a + b) for a, b in zip(y, linked(lead, "x", 6), strict=True)]
        require(min(lead.x) >= LOWEST and max(lead.x) <= HIGHEST)
    source.finish()


def rice_signal(source, first, size, n):
    knee, mean = 4 << size, 16 << size
    w = [source.signed(3, 127) for _ in range(7)]
    y, past = [first], [0] * 6
    for _ in range(1, n):
        z = source.zeros(22)
        c = 32 if z == 22 else bits((5 * mean) >> 7)
        u = ((z << c) + source.take(c)) % 2**32
        mean += 2 * min(u, 2**30) - (mean >> 3)
        slope = wrap(2 * past[0] + past[1])
        steep = slope - clamp(slope, -knee, knee)
        d = wrap(unzigzag(u) + (wrap(dot(w, [*past, steep]) + 16) >> 5))
        y.append(wrap(y[-1] + d))
        past = [d, *past[:5]]
    return y
