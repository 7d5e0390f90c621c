import numba
import numpy as np
import pytest

from ecgstream.kernels.machine import move, narrow_product, narrow_product_q16, narrow_shift
from ecgstream.kernels.twins import conjugate, put, scaled, swapped, take, turned, twins


@numba.njit
def _narrowed(value, factor):
    shifted = narrow_shift(value, factor & 31)
    return shifted, narrow_product(value, factor), narrow_product_q16(value, factor)


def wrapped(value):
    return (value + 2**31) % 2**32 - 2**31


def test_narrow_operations_do_what_whole_integers_do_and_wrap():
    edges = [sign * (1 << bits) + by for sign in (1, -1) for bits in (15, 16, 31) for by in (-1, 0)]
    numbers = [0, 1, -1, *edges, *np.random.default_rng(0).integers(-(2**33), 2**33, 40).tolist()]
    for value in numbers:
        for factor in (*numbers[:7], *numbers[9:13], -103949, 57862, 29066):
            own = wrapped(value)
            exact = own >> (factor & 31), own * factor, (own * factor + 0x8000) >> 16
            assert _narrowed(value, factor) == tuple(map(wrapped, exact))


@numba.njit(boundscheck=True)
def _moved(source, target):
    move(source, target)


def test_a_move_may_overlap_and_is_checked_where_bounds_are():
    values = np.arange(6, dtype=np.int32)
    _moved(values[2:], values[:4])
    _moved(values[:0], values[:0])
    assert values.tolist() == [2, 3, 4, 5, 4, 5]
    with pytest.raises(IndexError):
        _moved(values, values[:5])


@numba.njit
def _twinned(values, factor, out):
    a, b = take(values, 3, -2), twins(values[0], values[2])
    results = (a + b, a - b, a * b, conjugate(a), swapped(a), scaled(a, factor), turned(a, factor))
    for at, both in enumerate(results):
        put(out, at, len(results), both)


def test_each_twin_is_rounded_as_it_would_be_alone():
    rng, out = np.random.default_rng(1), np.zeros(14, np.complex128)
    for _ in range(100):
        values, factor = rng.normal(size=8).view(np.complex128), rng.normal()
        _twinned(values, factor, out)
        v = values.tolist()
        for found, a, b, other in ((out[:7], v[3], v[0], v[1]), (out[7:], v[1], v[2], v[3])):
            product = complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)
            by_factor = [a * factor, complex(a.imag * factor, -a.real * factor)]
            assert found.tolist() == [a + b, a - b, product, a.conjugate(), other, *by_factor]
