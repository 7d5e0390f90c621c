"""Palettes: the levels that a lead uses."""

from bisect import bisect_left

from .page import HIGHEST, LOWEST, bits, clamp, require, unzigzag


def read_palette(code, lead):
    if code.flag("NEW_PALETTE", lead.started):
        lead.kind = code.plain(2)
        if lead.kind == 1:
            lead.factor = code.large()
            lead.remainder = code.plain(bits(lead.factor))
            require(lead.remainder < lead.factor <= 2**25)
    if lead.kind == 3:
        lead.kind, lead.list = 2, []
        lead.slips = [[0, -1, 1, -2, 2, -3] for _ in range(2)]
        c = code.plain(5)
        lead.spacing = (4096 + code.plain(12)) << c
        require(lead.spacing <= 2**37)
        read_levels(code, lead)
    elif lead.kind == 2:
        require(lead.list)
        if code.flag("MORE_LEVELS"):
            read_levels(code, lead)


def read_levels(code, lead):
    known, spacing, lead.list = lead.list, lead.spacing, []
    if not known:
        v = unzigzag(code.large())
    elif code.flag("LOWER_LEVEL"):
        v = known[0] - 1 - code.magnitude("SETTINGS", 2 * spacing)
    else:
        v = known.pop(0)
    usual, phase, found = 2048, 0, False
    while True:
        require(LOWEST <= v <= HIGHEST and len(lead.list) < lead.capacity)
        lead.list.append(v)
        free = (known[0] if known else 2**24) - v
        spare = (free << 12) - spacing - max(spacing >> 1, 4096)
        room = (spare >= 0) + (spare >= spacing) + (spare >= 3 * spacing) if known else 4
        new = free > 1 and code.flag("NEW_LEVEL", 2 * room + found)
        found = new if room else found
        if new:
            most = max((free << 21) // spacing - 1024, 0)
            k = 1 + code.magnitude("SETTINGS", min(usual, most))
            require(k <= 2**25)
            if usual <= most:
                usual += (((k - 1) << 10) - usual) >> 2
            aim = k * spacing + phase
            gap = ((aim + 2048) >> 12) + read_slip(code, spacing, lead.slips[k & 1])
            require(0 < gap < free)
            phase = clamp(aim - (gap << 12), -2048, 2048)
            v += gap
        elif known:
            v, phase = known.pop(0), 0
        else:
            return


def read_slip(code, spacing, latest):
    place = next((k for k in range(6) if code.flag("KNOWN_SLIP", k)), None)
    if place is None:
        latest[:] = code.setting(spacing >> 5, 0, -(2**25), 2**25), *latest[:5]
    else:
        latest.insert(0, latest.pop(place))
    return latest[0]


def level(lead, r):
    if lead.kind == 2:
        require(0 <= r < len(lead.list))
        return lead.list[r]
    return LOWEST + lead.remainder + r * lead.factor


def rank(lead, h):
    if lead.kind == 1:
        return (h - 2 * level(lead, 0) + lead.factor) // (2 * lead.factor)
    above = bisect_left(lead.list, h, key=lambda v: 2 * v)
    near = range(max(above - 1, 0), min(above + 1, len(lead.list)))
    return min(near, key=lambda r: (abs(2 * lead.list[r] - h), -r))


def in_ranks(lead, r, size):
    if lead.kind == 1:
        return size // lead.factor
    a, b = max(r - 4, 0), min(r + 4, len(lead.list) - 1)
    return size * (b - a) // max(lead.list[b] - lead.list[a], 1)


def as_sample(x):
    require(LOWEST <= x <= HIGHEST)
    return x
