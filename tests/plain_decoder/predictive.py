"""Predictive mode, for one lead."""

from types import SimpleNamespace

from .page import NUMBERS, bits, clamp, dot, linked, or_zero, require, sample, unzigzag, wrap
from .palettes import as_sample, in_ranks, level, rank, read_palette


def read_predictive(code, lead, beats):
    if not lead.started:
        lead.recent = lead.usual = 96 << min(code.plain(5), 25)
        lead.age = lead.tolerance = 0
        lead.past, lead.taps = [0] * 16, [0] * 16
        lead.mixers = [[2**16, 0, 0, 0, 2**14, 0, 0, 0] for _ in range(3)]
    if code.plain(1):
        lead.tolerance = min(code.large(), 2**24)
    if code.read_links(lead) or not lead.started:
        lead.level = unzigzag(code.large())
        lead.mean = 16 * lead.level
    if lead.palettes:
        read_palette(code, lead)
    base, lead.x = linked(lead, "x", 6), []

    def decode_until(stop, template=None, origin=0):
        for i in range(len(lead.x), stop):
            lead.x.append(read_sample(code, lead, base[i], template, i - origin))

    listed = beats.list if lead.tracked else []
    origins = [(beat.position >> 2) - beats.lead_in for beat in listed]
    for k, (beat, origin) in enumerate(zip(listed, origins, strict=True)):
        first = max(origin, len(lead.x))
        stop = min(lead.n, origin + beats.span, *origins[k + 1 : k + 2])
        if first >= stop:
            continue
        template = lead.templates[beat.slot] = lead.templates[beat.slot] or SimpleNamespace(
            shift=max(bits(lead.usual) - 11, 0), uses=0, M=[0] * beats.span, S=[0] * beats.span
        )
        if beat.new:
            template.uses = min(template.uses + 1, 8)
        decode_until(first)
        lead.replaced = or_zero(template.M, first - origin - 1)
        decode_until(stop, template, origin)
    decode_until(lead.n)
    lead.started = True


def read_sample(code, lead, base, template, t):
    past, usual = lead.past, lead.usual
    p1 = clamp(dot(lead.taps, past) >> 12, -(2**29), 2**29)
    drift = clamp(16 * lead.level - lead.mean, -(usual >> 2), usual >> 2)
    u = [p1, 16 * past[15], 16 * past[14], 16 * past[13], 0, 0, 0, drift]
    doubt, slope = (lead.recent + usual) >> 1, abs(past[15] + past[14]) << 8
    k = (slope > 3 * usual + 384) + (slope > 6 * usual + 768)
    if template:
        M, S, shift = template.M, template.S, template.shift
        u[4:7] = M[t] << shift, or_zero(M, t + 1) << shift, lead.replaced << shift
        if 32 * abs(u[4]) > 3 * usual:
            k = 2
        if template.uses > 1:
            around = or_zero(S, t - 1) + 2 * S[t] + or_zero(S, t + 1)
            doubt = (doubt + (around << (shift + 2))) >> 1
    p2 = clamp(dot(lead.mixers[k], u) >> 16, -(2**29), 2**29)
    if lead.kind:
        x = read_ranked(code, lead, 16 * (base + lead.level) + p2, doubt)
    else:
        unit = 2 * lead.tolerance + 1
        v = code.signed("SAMPLES", 4 * doubt // unit)
        require(abs(v) != 2**30 - 1)
        x = sample(base + lead.level + ((p2 + 8) >> 4) + v * unit)
    d = clamp(x - base - lead.level, -(2**25), 2**25)
    lead.level = x - base

    e1, e2 = 16 * d - p1, 16 * d - p2
    reach, floor = (doubt >> 3) + 1, (usual >> 4) ** 2 >> 6
    eager = (lead.age < 512) + (lead.age < 2048)
    adapt(lead.taps, past, clamp(e1, -reach, reach) << (22 + eager), 4 * floor + 16)
    adapt(lead.mixers[k], u, clamp(e2, -reach, reach) << 28, (floor << 9) + 4096)
    lead.past = [*past[1:], d]
    size = min(abs(e2), 2**28)
    if template:
        r = bits(max(template.uses, 1)) - 1
        half, lead.replaced = 2**r >> 1, M[t]
        M[t] += (clamp(e1 >> shift, -32767, 32767) - M[t] + half) >> r
        S[t] += (min(size >> shift, 32767) - S[t] + half) >> r
    lead.recent += (16 * size - lead.recent) >> 2
    lead.usual += (16 * size - usual) >> 5
    lead.mean += (16 * lead.level - lead.mean + 4) >> 3
    lead.age += 1
    return x


def read_ranked(code, lead, p, doubt):
    p = clamp(p, -(2**27), 2**28 - 16)
    r = rank(lead, p >> 3)
    lean = 16 * (p - 16 * level(lead, r))
    v = code.magnitude("SAMPLES", in_ranks(lead, r, 4 * doubt))
    if v and code.bit(NUMBERS["FAR_SIDE"] + clamp(bits(doubt) - bits(abs(lean)), 0, 4), 7):
        v = -v
    return as_sample(level(lead, r - v if lean < 0 else r + v))


def adapt(weights, inputs, error, extra):
    g = clamp(error >> bits(extra + dot(inputs, inputs)), -(2**30), 2**30)
    for j, value in enumerate(inputs):
        weights[j] = clamp(wrap(weights[j] + ((g * value + 2**15) >> 16)), -(2**22), 2**22)
