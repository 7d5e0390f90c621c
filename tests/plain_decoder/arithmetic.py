"""The arithmetic decoder."""

from .page import NUMBERS, bits, require


class Code:
    def __init__(self, data, width, model):
        self.data, self.width, self.model = data, width, model
        self.code, self.at = int.from_bytes(data[:4].ljust(4, b"\0"), "big"), 4

    def refill(self):
        while self.width < 2**24:
            byte = self.data[self.at] if self.at < len(self.data) else 0
            self.code = (self.code * 256 + byte) % 2**32
            self.width *= 256
            self.at += 1

    def finish(self):
        require(self.at >= len(self.data))

    def bit(self, m, r):
        p = self.model[m]
        split = (self.width >> 15) * (p >> 1)
        b = self.code >= split
        if b:
            self.code -= split
            self.width -= split
            self.model[m] -= p >> r
        else:
            self.width = split
            self.model[m] += (65535 - p) >> r
        self.refill()
        return b

    def plain(self, c):
        v = 0
        while c > 0:
            t = min(c, 8)
            c -= t
            self.width >>= t
            digit = min(self.code // self.width, 2**t - 1)
            self.code -= digit * self.width
            v = (v << t) + digit
            self.refill()
        return v

    def flag(self, run, context=0):
        return self.bit(NUMBERS[run] + context, 5)

    def large(self):
        c = self.plain(5)
        return 2 ** (c - 1) + self.plain(c - 1) if c else 0

    def magnitude(self, table, e):
        e = max(e, 2)
        b = bits(e)
        m = 8 * (24 * NUMBERS[table] + 2 * (min(b, 13) - 2) + ((e >> (b - 2)) & 1))
        v = 0
        while v < 16 and self.bit(m + min(v, 7), 7):
            v += 1
        if v == 16:
            c = self.plain(5)
            v += min(2**c + self.plain(c) - 1, 2**30 - 1)
        c = max(b - 12, 0)
        return min((v << c) + self.plain(c), 2**30 - 1)

    def signed(self, table, e):
        v = self.magnitude(table, e)
        return -v if v and self.plain(1) else v

    def setting(self, e, last, a, b):
        v = last + self.signed("SETTINGS", e)
        require(a <= v <= b)
        return v

    def read_links(self, lead):
        if not lead.earlier or not self.flag("NEW_LINKS", lead.started):
            return False
        lead.links = [self.setting(6000, link, -255, 255) for link in lead.links]
        return True
