"""The codecs that ours are measured beside."""

import io

import numpy as np
import soundfile
from numpy.typing import NDArray
from pysz import sz, szConfig, szErrorBoundMode

from ecgstream.arrays import I16


def flac(samples: I16, fs: int, best: bool = False) -> bytes:
    """libFLAC through soundfile, at its default level or at `flac -8`."""
    out = io.BytesIO()
    level = 1.0 if best else None
    soundfile.write(out, samples, fs, format="FLAC", subtype="PCM_16", compression_level=level)
    return out.getvalue()


def sz3_encode(values: NDArray[np.float32], max_error: float) -> NDArray[np.uint8]:
    """SZ3 with an absolute bound. It is quickest on 32-bit floats."""
    config = szConfig()
    config.errorBoundMode, config.absErrorBound = szErrorBoundMode.ABS, max_error
    return sz.compress(values, config)[0]


def sz3_decode(data: NDArray[np.uint8], count: int) -> NDArray[np.float32]:
    """The inverse of sz3_encode."""
    return sz.decompress(data, np.float32, (count,))[0]
