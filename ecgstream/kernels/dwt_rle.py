"""`dwt-rle` at a threshold in one call, for callers that do not time its stages."""

from ecgstream.arrays import F64, I32, I64, U8
from ecgstream.kernels.dwt import dwt_rows
from ecgstream.kernels.jit import kernel
from ecgstream.kernels.rle import rle_encode_rows
from ecgstream.kernels.threshold import centre_rows, quantise_rows, relative_thresholds


@kernel
def encode_dwt_rle(
    samples: I32,
    starts: I64,
    threshold: float,
    wavelet: tuple[I64, F64, F64],
    row: tuple[F64, F64, I32, F64],
    found: tuple[I64, I64, I64],
    pool: U8,
    at: int,
) -> int:
    """Each piece goes through all the stages while it is in the processor's fastest cache.

    `wavelet` ends the arguments of dwt_rows. `row` has room for one piece's signal, coefficients,
    levels and cutoff. `found` gets the codes, means and spans. Returns as rle_encode_rows does.
    """
    (sizes, filters, work), (codes, means, spans) = wavelet, found
    signal, coefficients, levels, cutoff = row
    for piece in range(len(starts)):
        centre_rows(samples, starts[piece:], signal, means[piece:])
        dwt_rows(signal, coefficients, sizes, filters, work)
        relative_thresholds(coefficients, threshold, cutoff, codes[piece:])
        quantise_rows(coefficients, cutoff, codes[piece:], levels)
        at = rle_encode_rows(levels, levels[0], pool, at, 4 * signal.shape[1], spans[piece:])
    return at
