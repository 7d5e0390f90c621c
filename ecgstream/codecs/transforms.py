"""The DCT and the DWT behind one face, each made for rows of one length."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecgstream.arrays import F64
from ecgstream.kernels import dct, dwt


class Transform(NamedTuple):
    """Both directions read their first array and fill their second."""

    coefficient_count: int
    forward: Callable[[F64, F64], None]
    inverse: Callable[[F64, F64], None]


def cosine_transform(length: int) -> Transform:
    """The orthonormal DCT-II."""
    plan = dct.plan_dct(length)
    work = dct.dct_work(plan)
    return Transform(
        length,
        lambda rows, out: dct.dct_rows(rows, out, plan, work),
        lambda rows, out: dct.idct_rows(rows, out, plan, work),
    )


def wavelet_transform(length: int, wavelet: str) -> Transform:
    """The DWT with one of PyWavelets' wavelets, to as many levels as fit."""
    filters = _filter_bank(wavelet)
    sizes = dwt.level_sizes(length, filters.shape[1])
    work = dwt.dwt_work(length, filters.shape[1])
    return Transform(
        dwt.coefficient_count(sizes),
        lambda rows, out: dwt.dwt_rows(rows, out, sizes, filters, work),
        lambda rows, out: dwt.idwt_rows(rows, out, sizes, filters, work),
    )


def _filter_bank(wavelet: str) -> F64:
    if wavelet == "haar":  # it has a kernel of its own, which reads only the number of taps
        return np.zeros((4, 2))
    import pywt

    return np.array(pywt.Wavelet(wavelet).filter_bank)
