import numba
import numpy as np

from ecgstream.kernels.lanes import (
    add_scaled,
    dot,
    joined,
    last_four,
    load_four,
    load_lanes,
    scaled,
    slide,
    store_lanes,
)


@numba.njit
def _all_at_once(weights, inputs, gain_q16, limit, out):
    ours, theirs = load_lanes(weights, 16), load_lanes(inputs, 16)
    store_lanes(out[0], add_scaled(ours, theirs, gain_q16, limit))
    store_lanes(out[1], slide(theirs, gain_q16))
    shorts = load_four(weights.astype(np.int16), 3)
    store_lanes(out[2], joined(scaled(last_four(theirs), gain_q16), shorts))
    return dot(ours, theirs)


def test_lanes_do_what_64_bit_integers_do():
    rng, out = np.random.default_rng(0), np.zeros((3, 16), np.int32)
    for bits in (4, 16, 23, 31) * 20:
        weights, inputs = rng.integers(-(1 << bits), 1 << bits, (2, 16))
        gain_q16, limit = rng.integers(-(1 << 30), 1 << 30), rng.integers(1 << bits)
        total = _all_at_once(weights.astype("i4"), inputs.astype("i4"), gain_q16, limit, out)
        sums = (weights + ((inputs * gain_q16 + 0x8000) >> 16)).astype("i4")
        assert total == weights @ inputs
        assert out[0].tolist() == np.clip(sums, -limit, limit).tolist()
        assert out[1].tolist() == [*inputs[1:], gain_q16]
        products, shorts = (inputs[12:] * gain_q16).astype("i4"), weights[3:7].astype("i2")
        assert out[2, :9].tolist() == [*products, *shorts, 0]
